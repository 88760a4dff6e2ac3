! The Fortran module on three ranks or more, on a communicator of the caller's own making.
program ranks
  use, intrinsic :: iso_fortran_env, only: int64, dp => real64
  use mpi_f08
  use sqrtk
  implicit none
  type(MPI_Comm) :: reversed
  type(sqrtk_solver) :: solver
  type(sqrtk_options) :: options
  integer, allocatable :: offsets(:), columns(:)
  real(dp), allocatable :: values(:), b(:), x(:), exact(:)
  integer :: rank, comm, status

  call MPI_Init()
  call MPI_Comm_rank(MPI_COMM_WORLD, rank)
  call MPI_Comm_split(MPI_COMM_WORLD, 0, -rank, reversed)
  call MPI_Comm_rank(reversed, rank)
  comm = reversed%MPI_VAL

  ! tridiag(-1, 2, -1), with two rows on rank 0, one on rank 2 and none on the others.
  select case (rank)
  case (0)
    offsets = [1, 3, 6]
    columns = [1, 2, 1, 2, 3]
    values = [2, -1, -1, 2, -1]
    b = [0, 0]
    exact = [1, 2]
  case (2)
    offsets = [1, 3]
    columns = [2, 3]
    values = [-1, 2]
    b = [4]
    exact = [3]
  case default
    offsets = [1]
    allocate (columns(0), values(0), b(0), exact(0))
  end select
  allocate (x, mold=b)

  call solver%create(offsets, columns, values, status, comm=comm)
  call solver%solve(b, x, status)
  call expect(status == 0 .and. all(abs(x - exact) < 1e-7), "32-bit indices")
  call solver%create(int(offsets, int64), int(columns, int64), 2 * values, status, comm=comm)
  call solver%solve(b, x, status)
  call expect(status == 0 .and. all(abs(x - exact / 2) < 1e-7), "64-bit indices")

  call solver%create(offsets, columns, values, status, sqrtk_options(preconditioner="jacobi"), comm)
  call solver%update(offsets, columns, 4 * values, status, SQRTK_REUSE_REFRESH)
  call solver%solve(b, x, status)
  call expect(status == 0 .and. all(abs(x - exact / 4) < 1e-7), "an update")
  call solver%precondition(exact, x, status)
  call expect(status == 0 .and. all(abs(x - exact / 8) < 1e-7), "Jacobi's preconditioner")
  call solver%update(offsets, merge(columns - 1, columns, rank == 2), values, status)
  call expect(status == SQRTK_STATUS_PATTERN_CHANGED, "a new pattern on one rank")

  ! tridiag(1, 2, 1) with ones in its corners has the null vector (1, -1, 1).
  options = sqrtk_options(project_rhs=.true.)
  options%null_space = reshape((-1.0_dp)**nint(exact), [size(exact), 1])
  call solver%create(offsets, columns, merge(abs(values), 1.0_dp, columns == 2), status, options, &
    comm)
  call solver%solve(2 - exact + options%null_space(:, 1), x, status)
  call expect(status == 0 .and. all(abs(x - (2 - exact)) < 1e-7), "a null vector")
  options = sqrtk_options()

  ! Bad input on one rank ends all alike.
  call solver%solve(b, x(:min(size(x), 1)), status)
  call expect(index(sqrtk_last_message(), "length 1") > 0, "a short x")
  if (rank == 1) options%method = "gmres"
  call solver%create(offsets, columns, values, status, options, comm)
  call expect(status < 0 .and. index(sqrtk_last_message(), '"gmres"') > 0, "an unknown method")
  call solver%create(offsets, columns + rank, values, status, comm=comm)
  call expect(status == SQRTK_STATUS_INVALID_MATRIX, "a column out of range")
  call solver%create(offsets, columns, values, status, sqrtk_options(by_columns=rank == 2), comm)
  call expect(index(sqrtk_last_message(), "by_columns") > 0, "compressed columns")
  call solver%create(offsets, columns, values, status, comm=MPI_COMM_NULL%MPI_VAL)
  call expect(index(sqrtk_last_message(), "MPI_COMM_NULL") > 0, "no communicator")
  call solver%create(offsets, columns, values, status, comm=123456)
  call expect(index(sqrtk_last_message(), "123456") > 0, "a number that is no handle")

  call solver%destroy()
  call MPI_Comm_free(reversed)
  call MPI_Finalize()

contains

  subroutine expect(holds, what)
    logical, intent(in) :: holds
    character(*), intent(in) :: what
    if (holds) return
    print '(3a)', what, " failed; the last message is: ", sqrtk_last_message()
    call MPI_Abort(MPI_COMM_WORLD, 1)
  end subroutine

end program
