! What the Fortran module adds to the C interface: sizes, strides, options and strings.
program interface
  use, intrinsic :: iso_fortran_env, only: int64, dp => real64
  use sqrtk
  implicit none
  integer, parameter :: offsets(4) = [1, 3, 6, 8], columns(7) = [1, 2, 1, 2, 3, 2, 3]
  real(dp), parameter :: values(7) = [2, -1, -1, 2, -1, -1, 2], b(3) = [0, 0, 4]
  real(dp) :: x(3), rows(2, 3) = 0
  integer :: status, done, passed = 0
  type(sqrtk_solver) :: solver
  type(sqrtk_options) :: options
  type(sqrtk_report) :: report

  call solver%solve(b, x, status)
  call expect(status == SQRTK_STATUS_INVALID_ARGUMENT, "a solver that was not created")

  call solver%create(int(offsets, int64), int([columns, 0], int64), [values, 0.0_dp], status)
  call expect(status == 0 .and. sqrtk_last_message() == "", "64-bit arrays with room to spare")
  call solver%solve(b, rows(2, :), status)
  call expect(near(rows(2, :), [1, 2, 3]) .and. near(rows(1, :), [0, 0, 0]), "a strided x")
  call solver%update(int(offsets, int64), int(columns, int64), values / 2, status, &
    SQRTK_REUSE_REBUILD, done)
  call solver%solve(b, x, status)
  call expect(done == SQRTK_REUSE_REBUILD .and. near(x, [2, 4, 6]), "an update")
  call solver%solve(b, x(:2), status)
  call expect(index(sqrtk_last_message(), "length 2") > 0, "a short x")
  call solver%update(offsets, columns, values(:6), status)
  call expect(sqrtk_status_name(status) == "invalid_matrix", "too few values")
  call solver%create(offsets(:0), columns, values, status)
  call expect(status == SQRTK_STATUS_INVALID_ARGUMENT, "no offsets")

  call solver%create(offsets, columns, values, status, sqrtk_options(method="gmres"))
  call expect(index(sqrtk_last_message(), '"gmres"') > 0, "an unknown method")
  call solver%create(offsets, columns, values, status, &
    sqrtk_options(preconditioner="jacobi", max_iterations=1))
  call solver%solve(b, x, status, report)
  call expect(status == SQRTK_STATUS_MAX_ITERATIONS .and. report%iterations == 1, "a step limit")
  call solver%set_tolerance(0.6_dp, 0.0_dp, status)
  call solver%solve(b, x, status, report)
  call expect(status == 0 .and. abs(report%relative_residual - 0.5) < 1e-9, "a new tolerance")
  call solver%precondition(2 * b, x, status)
  call expect(near(x, [0, 0, 4]), "Jacobi's preconditioner")

  ! The lower triangle of a matrix whose null vector alternates in sign.
  options = sqrtk_options(mirror=.true., project_rhs=.true.)
  options%null_space = reshape([1, -1, 1], [3, 1])
  call solver%create([1, 2, 4, 6], [1, 1, 2, 2, 3], real([1, 1, 2, 1, 1], dp), status, options)
  call solver%solve([2.0_dp, -1.0_dp, 0.0_dp], x, status)
  call expect(status == 0 .and. near(x, [1, 0, -1]), "a null vector")

  call solver%destroy()
  call solver%destroy()
  print '("fortran: ", i0, " passed, 0 failed")', passed

contains

  pure logical function near(found, exact)
    real(dp), intent(in) :: found(:)
    integer, intent(in) :: exact(:)
    near = all(abs(found - exact) < 1e-7)
  end function

  subroutine expect(holds, what)
    logical, intent(in) :: holds
    character(*), intent(in) :: what
    if (.not. holds) then
      print '(3a)', what, " failed; the last message is: ", sqrtk_last_message()
      error stop 1
    end if
    passed = passed + 1
  end subroutine

end program
