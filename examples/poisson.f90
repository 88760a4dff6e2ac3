! -k u'' = 2 on (0, 1) with u = 0 at both ends, for two values of k. Central differences give the
! answer x (1 - x) / k exactly.
!
!     gfortran $(pkg-config --variable=fortran_module sqrtk) examples/poisson.f90 \
!         $(pkg-config --libs sqrtk) && ./a.out
program poisson
  use, intrinsic :: iso_fortran_env, only: real64
  use sqrtk
  implicit none
  integer, parameter :: n = 1000
  real(real64), parameter :: h = 1.0_real64 / (n + 1)
  integer :: offsets(n + 1), columns(3 * n - 2), status, i, j, k
  real(real64) :: values(3 * n - 2), b(n), u(n), x(n)
  type(sqrtk_solver) :: solver
  type(sqrtk_report) :: report

  k = 1
  do i = 1, n
    offsets(i) = k
    do j = max(i - 1, 1), min(i + 1, n)
      columns(k) = j
      values(k) = merge(2, -1, i == j) / h**2
      k = k + 1
    end do
    x(i) = i * h
  end do
  offsets(n + 1) = k
  b = 2

  call solver%create(offsets, columns, values, status, sqrtk_options(rtol=1e-9_real64))
  if (status == SQRTK_STATUS_OK) call solver%solve(b, u, status, report)
  call check(x * (1 - x))

  call solver%update(offsets, columns, 4 * values, status)
  if (status == SQRTK_STATUS_OK) call solver%solve_from(b, u, status, report)
  call check(x * (1 - x) / 4)

  print '(a)', solver%summary()
  call solver%destroy()

contains

  subroutine check(exact)
    real(real64), intent(in) :: exact(:)
    if (status /= SQRTK_STATUS_OK) then
      print '(a)', sqrtk_last_message()
      error stop 1
    end if
    print '(i0, " iterations, largest error", es8.1)', report%iterations, maxval(abs(u - exact))
    if (maxval(abs(u - exact)) > 1e-8_real64) error stop 1
  end subroutine

end program
