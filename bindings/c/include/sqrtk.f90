! The Fortran 2008 interface of sqrtk, a thin layer over sqrtk.h, which documents each call.
! Compile this file with your program, since module files differ between compilers.
module sqrtk
  use, intrinsic :: iso_c_binding
  implicit none
  private
  public :: sqrtk_last_message, sqrtk_status_name, sqrtk_version

  integer, parameter, public :: &
    SQRTK_STATUS_OK = 0, &
    SQRTK_STATUS_MAX_ITERATIONS = 1, &
    SQRTK_STATUS_ACCURACY_LIMIT = 2, &
    SQRTK_STATUS_NOT_POSITIVE_DEFINITE = 3, &
    SQRTK_STATUS_INCONSISTENT = 4, &
    SQRTK_STATUS_DIVERGED = 5, &
    SQRTK_STATUS_INVALID_ARGUMENT = -1, &
    SQRTK_STATUS_INVALID_MATRIX = -2, &
    SQRTK_STATUS_NOT_SYMMETRIC = -3, &
    SQRTK_STATUS_NOT_FINITE = -4, &
    SQRTK_STATUS_PATTERN_CHANGED = -5, &
    SQRTK_STATUS_OUT_OF_RESOURCES = -6, &
    SQRTK_STATUS_INTERNAL_ERROR = -7

  integer, parameter, public :: &
    SQRTK_REUSE_AUTO = 0, &
    SQRTK_REUSE_KEEP = 1, &
    SQRTK_REUSE_REFRESH = 2, &
    SQRTK_REUSE_REBUILD = 3

  integer(c_int), parameter :: BASE = 1

  type, bind(c), public :: sqrtk_report
    integer(c_int64_t) :: iterations = 0
    real(c_double) :: relative_residual = 0
  end type

  type, public :: sqrtk_stage
    character(16) :: preconditioner
    integer(c_int64_t) :: iterations
    real(c_double) :: setup_seconds, seconds
  end type

  type, bind(c) :: c_stage
    character(kind=c_char) :: preconditioner(16)
    integer(c_int64_t) :: iterations
    real(c_double) :: setup_seconds, seconds
  end type

  ! Set the components that should differ from the defaults.
  type, public :: sqrtk_options
    character(32) :: method = "cg", preconditioner = "auto"
    real(c_double) :: rtol = 1e-8_c_double, atol = 0
    integer :: max_iterations = 100000, threads = 0
    logical :: mirror = .false., project_rhs = .false.
    real(c_double), allocatable :: null_space(:, :)  ! one vector a column
    logical :: by_columns = .false.
    real(c_double), allocatable :: reduce
    integer :: remember = 0
    real(c_double), allocatable :: coordinates(:, :)  ! one point a column
    real(c_double), allocatable :: near_null_space(:, :)  ! one vector a column
    integer :: block_size = 0  ! 0 finds it from the matrix
    logical :: double_precision = .false.
  end type

  ! A matrix that is known only by its action. Extend it, and give it `apply`.
  type, abstract, public :: sqrtk_operator
  contains
    procedure(operator_apply), deferred :: apply
  end type

  ! What C hands back to the two callbacks.
  type :: operators
    class(sqrtk_operator), pointer :: matrix => null(), inverse => null()
  end type

  ! A matrix as C takes it, with indices of either width.
  type :: arrays
    integer(c_int64_t) :: n, entries
    type(c_ptr) :: offsets, columns
    logical :: is_wide
  end type

  ! Matrices are in compressed rows counted from 1, with 32- or 64-bit indices. With `comm`, an MPI
  ! handle, each rank gives a block of rows. A copy of a solver is the same solver, to be destroyed
  ! once.
  type, public :: sqrtk_solver
    private
    type(c_ptr) :: handle = c_null_ptr
    type(operators), pointer :: callbacks => null()
  contains
    procedure, private :: create_i32, create_i64, update_i32, update_i64
    generic :: create => create_i32, create_i64
    generic :: update => update_i32, update_i64
    procedure :: create_operator, solve, solve_from, solve_columns, solve_columns_from
    procedure :: precondition, set_tolerance, summary, route, destroy
  end type

  abstract interface
    ! Overwrites y with the product with x. A NaN in y ends the solve as diverged.
    subroutine operator_apply(self, x, y)
      import
      class(sqrtk_operator), intent(inout) :: self
      real(c_double), intent(in) :: x(:)
      real(c_double), intent(out) :: y(:)
    end subroutine
    integer(c_int) function creator(n, entries, offsets, columns, values, base, options, solver) &
        bind(c)
      import
      integer(c_int64_t), value :: n, entries
      type(c_ptr), value :: offsets, columns, options
      real(c_double), intent(in) :: values(*)
      integer(c_int), value :: base
      type(c_ptr), intent(out) :: solver
    end function
    integer(c_int) function rank_creator(comm, n, entries, offsets, columns, values, base, &
        options, solver) bind(c)
      import
      integer(c_int), value :: comm, base
      integer(c_int64_t), value :: n, entries
      type(c_ptr), value :: offsets, columns, options
      real(c_double), intent(in) :: values(*)
      type(c_ptr), intent(out) :: solver
    end function
    integer(c_int) function updater(solver, n, entries, offsets, columns, values, base, reuse, &
        done) bind(c)
      import
      type(c_ptr), value :: solver, offsets, columns
      integer(c_int64_t), value :: n, entries
      real(c_double), intent(in) :: values(*)
      integer(c_int), value :: base, reuse
      integer(c_int), intent(inout) :: done
    end function
    integer(c_int) function runner(solver, n, b, x, report) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int64_t), value :: n
      real(c_double), intent(in) :: b(*)
      real(c_double), intent(inout) :: x(*)
      type(sqrtk_report), intent(inout) :: report
    end function
    integer(c_int) function column_runner(solver, n, count, b, x, reports, statuses) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int64_t), value :: n, count
      real(c_double), intent(in) :: b(*)
      real(c_double), intent(inout) :: x(*)
      type(sqrtk_report), intent(inout) :: reports(*)
      integer(c_int), intent(inout) :: statuses(*)
    end function
    integer(c_int) function name_setter(options, name) bind(c)
      import
      type(c_ptr), value :: options
      character(kind=c_char), intent(in) :: name(*)
    end function
    integer(c_int) function int_setter(options, number) bind(c)
      import
      type(c_ptr), value :: options
      integer(c_int), value :: number
    end function
    integer(c_int) function vector_adder(options, n, vector) bind(c)
      import
      type(c_ptr), value :: options
      integer(c_int64_t), value :: n
      real(c_double), intent(in) :: vector(*)
    end function
    integer(c_int) function tolerance_setter(handle, rtol, atol) bind(c)
      import
      type(c_ptr), value :: handle
      real(c_double), value :: rtol, atol
    end function
    subroutine destroyer(handle) bind(c)
      import
      type(c_ptr), value :: handle
    end subroutine
    type(c_ptr) function text_getter() bind(c)
      import
    end function
  end interface

  ! Call each of these in one place only: gfortran 12 forgets `value` in a second call.
  procedure(creator), bind(c, name="sqrtk_solver_create_i32") :: c_create_i32
  procedure(creator), bind(c, name="sqrtk_solver_create_i64") :: c_create_i64
  procedure(rank_creator), bind(c, name="sqrtk_solver_create_distributed_i32") :: c_distribute_i32
  procedure(rank_creator), bind(c, name="sqrtk_solver_create_distributed_i64") :: c_distribute_i64
  procedure(updater), bind(c, name="sqrtk_solver_update_i32") :: c_update_i32
  procedure(updater), bind(c, name="sqrtk_solver_update_i64") :: c_update_i64
  procedure(runner), bind(c, name="sqrtk_solver_solve") :: c_solve
  procedure(runner), bind(c, name="sqrtk_solver_solve_from") :: c_solve_from
  procedure(column_runner), bind(c, name="sqrtk_solver_solve_columns") :: c_columns
  procedure(column_runner), bind(c, name="sqrtk_solver_solve_columns_from") :: c_columns_from
  procedure(tolerance_setter), bind(c, name="sqrtk_solver_set_tolerance") :: c_solver_tolerance
  procedure(destroyer), bind(c, name="sqrtk_solver_destroy") :: c_destroy
  procedure(name_setter), bind(c, name="sqrtk_options_set_method") :: c_set_method
  procedure(name_setter), bind(c, name="sqrtk_options_set_preconditioner") :: c_set_preconditioner
  procedure(tolerance_setter), bind(c, name="sqrtk_options_set_tolerance") :: c_set_tolerance
  procedure(int_setter), bind(c, name="sqrtk_options_set_threads") :: c_set_threads
  procedure(int_setter), bind(c, name="sqrtk_options_set_mirror") :: c_set_mirror
  procedure(int_setter), bind(c, name="sqrtk_options_set_project_rhs") :: c_set_project_rhs
  procedure(int_setter), bind(c, name="sqrtk_options_set_by_columns") :: c_set_by_columns
  procedure(int_setter), bind(c, name="sqrtk_options_set_remember") :: c_set_remember
  procedure(int_setter), bind(c, name="sqrtk_options_set_block_size") :: c_set_block_size
  procedure(int_setter), bind(c, name="sqrtk_options_set_double_precision") :: c_set_double
  procedure(vector_adder), bind(c, name="sqrtk_options_add_null_vector") :: c_add_null
  procedure(vector_adder), bind(c, name="sqrtk_options_add_near_null_vector") :: c_add_near_null
  procedure(text_getter), bind(c, name="sqrtk_last_message") :: c_last_message
  procedure(text_getter), bind(c, name="sqrtk_version") :: c_version

  interface
    integer(c_int) function c_options_create(options) bind(c, name="sqrtk_options_create")
      import
      type(c_ptr), intent(out) :: options
    end function
    subroutine c_options_destroy(options) bind(c, name="sqrtk_options_destroy")
      import
      type(c_ptr), value :: options
    end subroutine
    integer(c_int) function c_set_max_iterations(options, limit) &
        bind(c, name="sqrtk_options_set_max_iterations")
      import
      type(c_ptr), value :: options
      integer(c_int64_t), value :: limit
    end function
    integer(c_int) function c_set_reduce(options, factor) bind(c, name="sqrtk_options_set_reduce")
      import
      type(c_ptr), value :: options
      real(c_double), value :: factor
    end function
    integer(c_int64_t) function c_route(solver, room, stages) bind(c, name="sqrtk_solver_route")
      import
      type(c_ptr), value :: solver
      integer(c_int64_t), value :: room
      type(c_stage), intent(inout) :: stages(*)
    end function
    integer(c_int) function c_set_coordinates(options, dimensions, points, values) &
        bind(c, name="sqrtk_options_set_coordinates")
      import
      type(c_ptr), value :: options
      integer(c_int), value :: dimensions
      integer(c_int64_t), value :: points
      real(c_double), intent(in) :: values(*)
    end function
    integer(c_int) function c_create_operator(n, apply, precondition, context, options, solver) &
        bind(c, name="sqrtk_solver_create_operator")
      import
      integer(c_int64_t), value :: n
      type(c_funptr), value :: apply, precondition
      type(c_ptr), value :: context, options
      type(c_ptr), intent(out) :: solver
    end function
    integer(c_int) function c_agree(comm, status) bind(c, name="sqrtk_ranks_agree")
      import
      integer(c_int), value :: comm, status
    end function
    integer(c_int) function c_precondition(solver, n, r, z) &
        bind(c, name="sqrtk_solver_precondition")
      import
      type(c_ptr), value :: solver
      integer(c_int64_t), value :: n
      real(c_double), intent(in) :: r(*)
      real(c_double), intent(inout) :: z(*)
    end function
    type(c_ptr) function c_summary(solver) bind(c, name="sqrtk_solver_summary")
      import
      type(c_ptr), value :: solver
    end function
    type(c_ptr) function c_status_name(status) bind(c, name="sqrtk_status_name")
      import
      integer(c_int), value :: status
    end function
    integer(c_size_t) function strlen(text) bind(c)
      import
      type(c_ptr), value :: text
    end function
  end interface

contains

  subroutine create_i32(self, offsets, columns, values, status, options, comm)
    class(sqrtk_solver), intent(inout) :: self
    integer(c_int32_t), intent(in), contiguous, target :: offsets(:), columns(:)
    real(c_double), intent(in), contiguous :: values(:)
    integer, intent(out) :: status
    type(sqrtk_options), intent(in), optional :: options
    integer, intent(in), optional :: comm
    call create(self, arrays(size(offsets, kind=c_int64_t) - 1, &
      entries_in(int(offsets(max(size(offsets), 1):), c_int64_t), size(columns, kind=c_int64_t), &
      values), c_loc(offsets), c_loc(columns), .false.), values, status, options, comm)
  end subroutine

  subroutine create_i64(self, offsets, columns, values, status, options, comm)
    class(sqrtk_solver), intent(inout) :: self
    integer(c_int64_t), intent(in), contiguous, target :: offsets(:), columns(:)
    real(c_double), intent(in), contiguous :: values(:)
    integer, intent(out) :: status
    type(sqrtk_options), intent(in), optional :: options
    integer, intent(in), optional :: comm
    call create(self, arrays(size(offsets, kind=c_int64_t) - 1, &
      entries_in(offsets(max(size(offsets), 1):), size(columns, kind=c_int64_t), &
      values), c_loc(offsets), c_loc(columns), .true.), values, status, options, comm)
  end subroutine

  subroutine update_i32(self, offsets, columns, values, status, reuse, done)
    class(sqrtk_solver), intent(inout) :: self
    integer(c_int32_t), intent(in), contiguous, target :: offsets(:), columns(:)
    real(c_double), intent(in), contiguous :: values(:)
    integer, intent(out) :: status
    integer, intent(in), optional :: reuse
    integer, intent(out), optional :: done
    call update(self, arrays(size(offsets, kind=c_int64_t) - 1, &
      entries_in(int(offsets(max(size(offsets), 1):), c_int64_t), size(columns, kind=c_int64_t), &
      values), c_loc(offsets), c_loc(columns), .false.), values, status, reuse, done)
  end subroutine

  subroutine update_i64(self, offsets, columns, values, status, reuse, done)
    class(sqrtk_solver), intent(inout) :: self
    integer(c_int64_t), intent(in), contiguous, target :: offsets(:), columns(:)
    real(c_double), intent(in), contiguous :: values(:)
    integer, intent(out) :: status
    integer, intent(in), optional :: reuse
    integer, intent(out), optional :: done
    call update(self, arrays(size(offsets, kind=c_int64_t) - 1, &
      entries_in(offsets(max(size(offsets), 1):), size(columns, kind=c_int64_t), &
      values), c_loc(offsets), c_loc(columns), .true.), values, status, reuse, done)
  end subroutine

  ! The entries that may be read. Arrays may be longer than the last offset says; if they are
  ! shorter, the library finds that offset out of range.
  pure integer(c_int64_t) function entries_in(last_offset, columns, values)
    integer(c_int64_t), intent(in) :: last_offset(:), columns
    real(c_double), intent(in) :: values(:)
    entries_in = min(max(sum(last_offset), 1_c_int64_t) - 1, columns, size(values, kind=c_int64_t))
  end function

  subroutine create(self, a, values, status, options, comm)
    class(sqrtk_solver), intent(inout) :: self
    type(arrays), intent(in) :: a
    real(c_double), intent(in) :: values(*)
    integer, intent(out) :: status
    type(sqrtk_options), intent(in), optional :: options
    integer, intent(in), optional :: comm
    procedure(creator), pointer :: c_create
    procedure(rank_creator), pointer :: c_distribute
    type(c_ptr) :: chosen
    call self%destroy()
    call copy_options(options, chosen, status)
    if (present(comm)) then
      c_distribute => c_distribute_i32
      if (a%is_wide) c_distribute => c_distribute_i64
      status = c_agree(int(comm, c_int), int(status, c_int))
      if (status == 0) status = c_distribute(int(comm, c_int), a%n, a%entries, a%offsets, &
        a%columns, values, BASE, chosen, self%handle)
    else if (status == 0) then
      c_create => c_create_i32
      if (a%is_wide) c_create => c_create_i64
      status = c_create(a%n, a%entries, a%offsets, a%columns, values, BASE, chosen, self%handle)
    end if
    call c_options_destroy(chosen)
  end subroutine

  ! The solver points at both operators, so they need the attribute `target` and must outlive it.
  subroutine create_operator(self, n, matrix, status, options, preconditioner)
    class(sqrtk_solver), intent(inout) :: self
    integer, intent(in) :: n
    class(sqrtk_operator), intent(in), pointer :: matrix
    integer, intent(out) :: status
    type(sqrtk_options), intent(in), optional :: options
    class(sqrtk_operator), intent(in), pointer, optional :: preconditioner
    type(c_funptr) :: forward, inverse
    type(c_ptr) :: chosen
    call self%destroy()
    allocate (self%callbacks)
    self%callbacks%matrix => matrix
    if (present(preconditioner)) self%callbacks%inverse => preconditioner
    forward = c_null_funptr
    inverse = c_null_funptr
    if (associated(self%callbacks%matrix)) forward = c_funloc(apply_matrix)
    if (associated(self%callbacks%inverse)) inverse = c_funloc(apply_inverse)
    call copy_options(options, chosen, status)
    if (status == 0) status = c_create_operator(int(n, c_int64_t), forward, inverse, &
      c_loc(self%callbacks), chosen, self%handle)
    call c_options_destroy(chosen)
  end subroutine

  recursive subroutine apply_matrix(context, n, x, y) bind(c, name="")
    type(c_ptr), value :: context
    integer(c_int64_t), value :: n
    real(c_double), intent(in) :: x(n)
    real(c_double), intent(out) :: y(n)
    type(operators), pointer :: callbacks
    call c_f_pointer(context, callbacks)
    call callbacks%matrix%apply(x, y)
  end subroutine

  recursive subroutine apply_inverse(context, n, x, y) bind(c, name="")
    type(c_ptr), value :: context
    integer(c_int64_t), value :: n
    real(c_double), intent(in) :: x(n)
    real(c_double), intent(out) :: y(n)
    type(operators), pointer :: callbacks
    call c_f_pointer(context, callbacks)
    call callbacks%inverse%apply(x, y)
  end subroutine

  subroutine copy_options(from, to, status)
    type(sqrtk_options), intent(in), optional :: from
    type(c_ptr), intent(out) :: to
    integer, intent(out) :: status
    status = c_options_create(to)
    if (.not. present(from)) return
    if (status == 0) status = c_set_method(to, trim(from%method) // c_null_char)
    if (status == 0) status = c_set_preconditioner(to, trim(from%preconditioner) // c_null_char)
    if (status == 0) status = c_set_tolerance(to, from%rtol, from%atol)
    if (status == 0) status = c_set_max_iterations(to, int(from%max_iterations, c_int64_t))
    if (status == 0) status = c_set_threads(to, int(from%threads, c_int))
    if (status == 0) status = c_set_mirror(to, merge(1_c_int, 0_c_int, from%mirror))
    if (status == 0) status = c_set_project_rhs(to, merge(1_c_int, 0_c_int, from%project_rhs))
    if (status == 0) status = c_set_by_columns(to, merge(1_c_int, 0_c_int, from%by_columns))
    if (status == 0 .and. allocated(from%reduce)) status = c_set_reduce(to, from%reduce)
    if (status == 0) status = c_set_remember(to, int(from%remember, c_int))
    if (status == 0) status = c_set_double(to, merge(1_c_int, 0_c_int, from%double_precision))
    if (status == 0 .and. from%block_size /= 0) &
      status = c_set_block_size(to, int(from%block_size, c_int))
    if (status == 0 .and. allocated(from%coordinates)) status = c_set_coordinates(to, &
      size(from%coordinates, 1, c_int), size(from%coordinates, 2, c_int64_t), from%coordinates)
    if (allocated(from%null_space)) call add_vectors(c_add_null, from%null_space, to, status)
    if (allocated(from%near_null_space)) &
      call add_vectors(c_add_near_null, from%near_null_space, to, status)
  end subroutine

  subroutine add_vectors(c_add, vectors, options, status)
    procedure(vector_adder) :: c_add
    real(c_double), intent(in) :: vectors(:, :)
    type(c_ptr), intent(in) :: options
    integer, intent(inout) :: status
    integer :: j
    do j = 1, size(vectors, 2)
      if (status == 0) status = c_add(options, size(vectors, 1, c_int64_t), vectors(:, j))
    end do
  end subroutine

  subroutine update(self, a, values, status, reuse, done)
    class(sqrtk_solver), intent(inout) :: self
    type(arrays), intent(in) :: a
    real(c_double), intent(in) :: values(*)
    integer, intent(out) :: status
    integer, intent(in), optional :: reuse
    integer, intent(out), optional :: done
    procedure(updater), pointer :: c_update
    integer(c_int) :: asked, did
    c_update => c_update_i32
    if (a%is_wide) c_update => c_update_i64
    asked = SQRTK_REUSE_AUTO
    did = SQRTK_REUSE_AUTO
    if (present(reuse)) asked = int(reuse, c_int)
    status = c_update(self%handle, a%n, a%entries, a%offsets, a%columns, values, BASE, asked, did)
    if (present(done)) done = did
  end subroutine

  ! An operator may itself solve with another solver.
  recursive subroutine solve(self, b, x, status, report)
    class(sqrtk_solver), intent(inout) :: self
    real(c_double), intent(in) :: b(:)
    real(c_double), intent(inout) :: x(:)
    integer, intent(out) :: status
    type(sqrtk_report), intent(out), optional :: report
    type(sqrtk_report) :: figures
    status = c_solve(self%handle, length(b, x), b, x, figures)
    if (present(report)) report = figures
  end subroutine

  recursive subroutine solve_from(self, b, x, status, report)
    class(sqrtk_solver), intent(inout) :: self
    real(c_double), intent(in) :: b(:)
    real(c_double), intent(inout) :: x(:)
    integer, intent(out) :: status
    type(sqrtk_report), intent(out), optional :: report
    type(sqrtk_report) :: figures
    status = c_solve_from(self%handle, length(b, x), b, x, figures)
    if (present(report)) report = figures
  end subroutine

  subroutine solve_columns(self, b, x, status, reports, statuses)
    class(sqrtk_solver), intent(inout) :: self
    real(c_double), intent(in) :: b(:, :)
    real(c_double), intent(inout) :: x(:, :)
    integer, intent(out) :: status
    type(sqrtk_report), allocatable, intent(out), optional :: reports(:)
    integer, allocatable, intent(out), optional :: statuses(:)
    call run_columns(self, c_columns, b, x, status, reports, statuses)
  end subroutine

  subroutine solve_columns_from(self, b, x, status, reports, statuses)
    class(sqrtk_solver), intent(inout) :: self
    real(c_double), intent(in) :: b(:, :)
    real(c_double), intent(inout) :: x(:, :)
    integer, intent(out) :: status
    type(sqrtk_report), allocatable, intent(out), optional :: reports(:)
    integer, allocatable, intent(out), optional :: statuses(:)
    call run_columns(self, c_columns_from, b, x, status, reports, statuses)
  end subroutine

  ! Every column of b is solved. An x with too few columns is passed as empty, and so refused.
  subroutine run_columns(self, c_run, b, x, status, reports, statuses)
    class(sqrtk_solver), intent(inout) :: self
    procedure(column_runner) :: c_run
    real(c_double), intent(in) :: b(:, :)
    real(c_double), intent(inout) :: x(:, :)
    integer, intent(out) :: status
    type(sqrtk_report), allocatable, intent(out), optional :: reports(:)
    integer, allocatable, intent(out), optional :: statuses(:)
    type(sqrtk_report) :: figures(size(b, 2))
    integer(c_int) :: each(size(b, 2))
    integer(c_int64_t) :: n
    n = min(size(b, 1, c_int64_t), size(x, 1, c_int64_t))
    if (size(x, 2) < size(b, 2)) n = 0
    status = c_run(self%handle, n, size(b, 2, c_int64_t), b(:n, :), &
      x(:n, :min(size(x, 2), size(b, 2))), figures, each)
    if (status < 0) each = int(status, c_int)
    if (present(reports)) reports = figures
    if (present(statuses)) statuses = each
  end subroutine

  subroutine precondition(self, r, z, status)
    class(sqrtk_solver), intent(inout) :: self
    real(c_double), intent(in) :: r(:)
    real(c_double), intent(inout) :: z(:)
    integer, intent(out) :: status
    status = c_precondition(self%handle, length(r, z), r, z)
  end subroutine

  ! The length that both vectors have.
  pure integer(c_int64_t) function length(u, v)
    real(c_double), intent(in) :: u(:), v(:)
    length = min(size(u, kind=c_int64_t), size(v, kind=c_int64_t))
  end function

  subroutine set_tolerance(self, rtol, atol, status)
    class(sqrtk_solver), intent(inout) :: self
    real(c_double), intent(in) :: rtol, atol
    integer, intent(out) :: status
    status = c_solver_tolerance(self%handle, rtol, atol)
  end subroutine

  subroutine destroy(self)
    class(sqrtk_solver), intent(inout) :: self
    call c_destroy(self%handle)
    self%handle = c_null_ptr
    if (associated(self%callbacks)) deallocate (self%callbacks)
  end subroutine

  function summary(self) result(text)
    class(sqrtk_solver), intent(in) :: self
    character(:), allocatable :: text
    call copy_text(c_summary(self%handle), text)
  end function

  function route(self) result(stages)
    class(sqrtk_solver), intent(in) :: self
    type(sqrtk_stage), allocatable :: stages(:)
    type(c_stage), allocatable :: found(:)
    type(c_stage) :: none(0)
    integer :: k
    allocate (found(c_route(self%handle, 0_c_int64_t, none)))
    allocate (stages(c_route(self%handle, size(found, kind=c_int64_t), found)))
    do k = 1, size(stages)
      associate (name => found(k)%preconditioner)
        stages(k) = sqrtk_stage(transfer(merge(" ", name, name == c_null_char), repeat(" ", 16)), &
          found(k)%iterations, found(k)%setup_seconds, found(k)%seconds)
      end associate
    end do
  end function

  function sqrtk_last_message() result(text)
    character(:), allocatable :: text
    call copy_text(c_last_message(), text)
  end function

  function sqrtk_status_name(status) result(text)
    integer, intent(in) :: status
    character(:), allocatable :: text
    call copy_text(c_status_name(int(status, c_int)), text)
  end function

  function sqrtk_version() result(text)
    character(:), allocatable :: text
    call copy_text(c_version(), text)
  end function

  subroutine copy_text(address, text)
    type(c_ptr), intent(in) :: address
    character(:), allocatable, intent(out) :: text
    character(kind=c_char), pointer :: letters(:)
    call c_f_pointer(address, letters, [strlen(address)])
    text = transfer(letters, repeat(" ", size(letters)))
  end subroutine

end module
