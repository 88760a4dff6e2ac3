//! A solver whose rows lie on the ranks of a communicator.

use std::ffi::c_int;
use std::mem::ManuallyDrop;

use sqrtk::distributed::mpi::collective::SystemOperation;
use sqrtk::distributed::mpi::raw::FromRaw;
use sqrtk::distributed::mpi::topology::SimpleCommunicator;
use sqrtk::distributed::mpi::traits::{Communicator as _, CommunicatorCollectives};
use sqrtk::distributed::mpi::{environment, ffi};
use sqrtk::distributed::{self, Matrix};
use sqrtk::{Error, Index, Reuse};

use crate::arrays::Arrays;
use crate::options::Options;
use crate::status::Failure;

/// A communicator that dropping does not free, since it is usually the caller's.
pub(crate) struct Communicator(ManuallyDrop<SimpleCommunicator>);

fn refuse<T>(cause: &str) -> Result<T, Failure> {
    Err(Failure::argument(cause.into()))
}

fn check_running() -> Result<(), Failure> {
    if environment::is_initialized() && !environment::is_finalized() {
        return Ok(());
    }
    refuse("MPI is not running; call this between MPI_Init and MPI_Finalize")
}

/// A bad argument, in the form that travels to the other ranks.
fn shared(failure: Failure) -> Error {
    Error::InvalidOption(failure.message)
}

impl Communicator {
    /// # Safety
    /// `raw` is a live communicator or `MPI_COMM_NULL`.
    pub unsafe fn from_c(raw: ffi::MPI_Comm) -> Result<Self, Failure> {
        check_running()?;
        // SAFETY: MPI is running, `raw` is live, and `from_raw` gets only the kind that it accepts.
        let communicator = unsafe {
            let mut is_inter = 0;
            if raw == ffi::RSMPI_COMM_NULL {
                return refuse("comm is MPI_COMM_NULL");
            }
            ffi::MPI_Comm_test_inter(raw, &raw mut is_inter);
            match raw {
                _ if is_inter != 0 => return refuse("comm is an intercommunicator"),
                _ if raw == ffi::RSMPI_COMM_WORLD => SimpleCommunicator::world(),
                _ if raw == ffi::RSMPI_COMM_SELF => SimpleCommunicator::self_comm(),
                _ => SimpleCommunicator::from_raw(raw),
            }
        };
        Ok(Self(ManuallyDrop::new(communicator)))
    }

    /// # Safety
    /// `handle` does not name a communicator that has been freed.
    pub unsafe fn from_fortran(handle: c_int) -> Result<Self, Failure> {
        check_running()?;
        // SAFETY: MPI is running. A communicator is a pointer or an integer, so zero is a value.
        unsafe {
            let raw = ffi::RSMPI_Comm_f2c(handle);
            if raw == std::mem::zeroed() {
                return refuse(&format!("comm is {handle}, which is no communicator's handle"));
            }
            Self::from_c(raw)
        }
    }

    /// Arguments that were refused on one rank are refused on all.
    pub fn agree<T>(&self, arguments: Result<T, Failure>) -> Result<T, Failure> {
        Ok(distributed::agree(&*self.0, arguments.map_err(shared))?)
    }

    /// The number of this rank's first row, when the blocks follow each other.
    pub fn first_row<I>(&self, arrays: &Arrays<I>) -> u64 {
        let (rows, mut through) = (arrays.offsets.len() as u64 - 1, 0_u64);
        self.0.scan_into(&rows, &mut through, SystemOperation::sum());
        through - rows + u64::from(arrays.base)
    }

    fn matrix<I: Index>(&self, first_row: u64, arrays: &Arrays<I>) -> Result<Matrix, Error> {
        let Arrays { offsets, columns, values, base } = *arrays;
        Matrix::from_rows_based(&*self.0, base, first_row, offsets, columns, values)
    }
}

pub(crate) struct Ranks {
    pub solver: distributed::Solver,
    /// Our own duplicate, for updates: the caller may have freed the original by then.
    communicator: Communicator,
}

impl Drop for Ranks {
    fn drop(&mut self) {
        if !environment::is_finalized() {
            // SAFETY: the duplicate is ours, and is not used again.
            unsafe { ManuallyDrop::drop(&mut self.communicator.0) }
        }
    }
}

impl Ranks {
    pub fn new<I: Index>(
        communicator: &Communicator,
        first_row: u64,
        arrays: &Arrays<I>,
        options: &Options,
    ) -> Result<Self, Failure> {
        let by_rows = "across ranks a matrix is given by rows; leave the option by_columns off";
        communicator.agree(if options.by_columns { refuse(by_rows) } else { Ok(()) })?;
        let solver = options.builder.build_distributed(communicator.matrix(first_row, arrays)?)?;
        let communicator = Communicator(ManuallyDrop::new(communicator.0.duplicate()));
        Ok(Self { solver, communicator })
    }

    pub fn update<I: Index>(&mut self, arrays: &Arrays<I>, reuse: Reuse) -> Result<Reuse, Error> {
        let matrix = self.communicator.matrix(self.communicator.first_row(arrays), arrays)?;
        self.solver.update_with(matrix, reuse)
    }

    /// [`Communicator::agree`] among the solver's ranks.
    pub fn agree<T>(&self, arguments: Result<T, Failure>) -> Result<T, Failure> {
        check_running()?;
        Ok(self.solver.distribution().agree(arguments.map_err(shared))?)
    }
}
