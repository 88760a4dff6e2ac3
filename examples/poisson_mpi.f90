! -u'' = 2 on (0, 1) with u = 0 at both ends. Each rank assembles a block of rows, and central
! differences give the answer x (1 - x) exactly.
!
!     mpifort $(pkg-config --variable=fortran_module sqrtk) examples/poisson_mpi.f90 \
!         $(pkg-config --libs sqrtk) && mpirun -np 4 ./a.out
program poisson_mpi
  use, intrinsic :: iso_fortran_env, only: real64
  use mpi
  use sqrtk
  implicit none
  integer, parameter :: rows = 500
  integer :: offsets(rows + 1), columns(3 * rows), rank, ranks, n, status, ierror, i, j, k, row
  real(real64) :: values(3 * rows), b(rows), u(rows), x(rows)
  type(sqrtk_solver) :: solver

  call MPI_Init(ierror)
  call MPI_Comm_rank(MPI_COMM_WORLD, rank, ierror)
  call MPI_Comm_size(MPI_COMM_WORLD, ranks, ierror)
  n = rows * ranks

  k = 1
  do i = 1, rows
    row = rank * rows + i
    offsets(i) = k
    do j = max(row - 1, 1), min(row + 1, n)
      columns(k) = j
      values(k) = merge(2, -1, j == row) * real(n + 1, real64)**2
      k = k + 1
    end do
    x(i) = real(row, real64) / (n + 1)
  end do
  offsets(rows + 1) = k
  b = 2

  call solver%create(offsets, columns, values, status, comm=MPI_COMM_WORLD)
  if (status == SQRTK_STATUS_OK) call solver%solve(b, u, status)

  ! Every rank has the same status, so one can speak for all.
  if (rank == 0 .and. status /= SQRTK_STATUS_OK) print '(a)', sqrtk_last_message()
  if (rank == 0 .and. status == SQRTK_STATUS_OK) print '(a)', solver%summary()
  call solver%destroy()
  call MPI_Finalize(ierror)
  if (status /= SQRTK_STATUS_OK) error stop 1
  if (maxval(abs(u - x * (1 - x))) > 1e-8_real64) error stop 2
end program
