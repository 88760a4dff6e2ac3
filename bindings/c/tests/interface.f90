! What the Fortran module adds to the C interface: sizes, strides, options and strings.
module stencils
  use, intrinsic :: iso_fortran_env, only: dp => real64
  use sqrtk
  implicit none

  type, extends(sqrtk_operator) :: stencil
    real(dp) :: diagonal = 2
  contains
    procedure :: apply => multiply
  end type

  type, extends(sqrtk_operator) :: inverse
    type(sqrtk_solver) :: solver
  contains
    procedure :: apply => divide
  end type

contains

  subroutine multiply(self, x, y)
    class(stencil), intent(inout) :: self
    real(dp), intent(in) :: x(:)
    real(dp), intent(out) :: y(:)
    y = self%diagonal * x - eoshift(x, 1) - eoshift(x, -1)
  end subroutine

  subroutine divide(self, x, y)
    class(inverse), intent(inout) :: self
    real(dp), intent(in) :: x(:)
    real(dp), intent(out) :: y(:)
    integer :: status
    call self%solver%solve(x, y, status)
    if (status /= SQRTK_STATUS_OK) error stop 1
  end subroutine

end module

program interface
  use, intrinsic :: iso_fortran_env, only: int64, dp => real64
  use sqrtk
  use stencils, only: stencil, inverse
  implicit none
  integer, parameter :: offsets(4) = [1, 3, 6, 8], columns(7) = [1, 2, 1, 2, 3, 2, 3]
  real(dp), parameter :: values(7) = [2, -1, -1, 2, -1, -1, 2], b(3) = [0, 0, 4]
  real(dp) :: x(3), rows(2, 3) = 0, block(4, 2) = 7
  integer, allocatable :: statuses(:)
  type(sqrtk_report), allocatable :: reports(:)
  type(sqrtk_stage), allocatable :: stages(:)
  integer :: status, done, passed = 0
  type(sqrtk_solver) :: solver
  type(sqrtk_options) :: options
  type(sqrtk_report) :: report
  type(stencil), target :: matrix_free
  type(inverse), target :: exact_inverse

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

  call solver%create(offsets, columns, values, status, &
    sqrtk_options(preconditioner="jacobi", max_iterations=1))
  call solver%solve_columns(reshape([0 * b, b], [3, 2]), block, status, reports, statuses)
  call expect(status == SQRTK_STATUS_MAX_ITERATIONS .and. all(statuses == [0, status]) .and. &
    all(reports%iterations == [0, 1]) .and. near(block(:, 2), [0, 0, 2, 7]), "padded columns")
  allocate (stages, source=solver%route())
  call expect(size(stages) == 1 .and. stages(1)%preconditioner == "jacobi" .and. &
    stages(1)%iterations == 1, "the route")
  call solver%solve_columns_from(reshape([b, b], [3, 2]), block(:, :1), status)
  call expect(status == SQRTK_STATUS_INVALID_ARGUMENT, "too few columns in x")

  call solver%create(offsets, columns, values, status, sqrtk_options(reduce=1e-3_dp, remember=2))
  x = [1, 2, 3] + 1e-10_dp
  call solver%solve_from(b, x, status)
  call expect(status == 0 .and. all(abs(x - [1, 2, 3]) < 1e-12), "a guess that must improve")
  call solver%solve(2 * b, x, status, report)
  call expect(near(x, [2, 4, 6]), "a remembered solution")
  call solver%create(offsets, columns, values, status, sqrtk_options(remember=1000))
  call expect(index(sqrtk_last_message(), "remember") > 0, "too long a memory")

  call solver%create(offsets, columns, values, status, sqrtk_options(block_size=9))
  call expect(index(sqrtk_last_message(), "block_size is 9") > 0, "a block size")
  call solver%create(offsets, columns, values, status, sqrtk_options(coordinates=block))
  call expect(index(sqrtk_last_message(), "4 values a point") > 0, "one point a column")
  call solver%create(offsets, columns, values, status, sqrtk_options(near_null_space=block))
  call expect(index(sqrtk_last_message(), "length 4") > 0, "one near-null vector a column")

  ! Row 1 is cleared to the identity and its column is not, so A and its transpose differ.
  call solver%create([1, 3, 5, 7], [1, 2, 2, 3, 2, 3], real([1, -1, 2, -1, -1, 2], dp), status, &
    sqrtk_options(by_columns=.true.))
  call solver%update([1, 3, 5, 7], [1, 2, 2, 3, 2, 3], real([2, -2, 4, -2, -2, 4], dp), status)
  call solver%solve([2.0_dp, 0.0_dp, 8.0_dp], x, status)
  call expect(status == 0 .and. near(x, [1, 2, 3]), "compressed columns")

  call solver%create_operator(3, matrix_free, status)
  call solver%solve(b, x, status, report)
  call expect(status == 0 .and. near(x, [1, 2, 3]) .and. report%iterations == 3, "an operator")
  matrix_free%diagonal = 3
  call solver%solve([1.0_dp, 2.0_dp, 7.0_dp], x, status)
  call expect(status == 0 .and. near(x, [1, 2, 3]), "an operator that has changed")
  matrix_free%diagonal = 2
  call exact_inverse%solver%create(offsets, columns, values, status, sqrtk_options(rtol=1e-13_dp))
  call solver%create_operator(3, matrix_free, status, preconditioner=exact_inverse)
  call solver%solve(b, x, status, report)
  call expect(near(x, [1, 2, 3]) .and. report%iterations == 1, "the caller's preconditioner")
  call exact_inverse%solver%destroy()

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
