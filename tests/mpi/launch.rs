//! Running a test's body on several ranks, and giving each its block of a whole system.

use std::ops::Range;
use std::process::{Command, Output, Stdio};

use sqrtk::distributed::mpi::collective::SystemOperation;
use sqrtk::distributed::mpi::topology::SimpleCommunicator;
use sqrtk::distributed::mpi::traits::{Communicator, CommunicatorCollectives};
use sqrtk::distributed::{Matrix, mpi};
use sqrtk::{CsrMatrix, Error};

const INSIDE: &str = "SQRTK_TEST_RANK";
const DONE: &str = "this rank has passed";

/// `mpirun` on shared memory and loopback. A deadlock ends in a failure, not in a wait.
pub fn mpirun() -> Command {
    let mut command = Command::new("timeout");
    command.args(["-k", "5", "900", "mpirun", "--oversubscribe", "--bind-to", "none"]);
    command.stdin(Stdio::null()).envs([
        ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
        ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
        ("OMPI_MCA_pml", "ob1"),
        ("OMPI_MCA_btl", "self,vader"),
        ("OMPI_MCA_oob_tcp_if_include", "lo"),
        ("OMPI_MCA_mpi_yield_when_idle", "1"),
    ]);
    command
}

/// Starts the calling test again on each of these numbers of ranks, where it runs `body`.
pub fn on_ranks(counts: &[usize], body: impl FnOnce(&World)) {
    if std::env::var_os(INSIDE).is_some() {
        let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled).unwrap();
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            report(panic);
            std::process::exit(1);
        }));
        body(&World(universe.world()));
        return println!("{DONE}");
    }
    let (program, thread) = (std::env::current_exe().unwrap(), std::thread::current());
    for &count in counts {
        let mut command = mpirun();
        command.env(INSIDE, "1").args(["-np", &count.to_string()]).arg(&program);
        command.args(["--exact", thread.name().unwrap(), "--nocapture"]);
        let Output { status, stdout, stderr } = command.output().unwrap();
        let [stdout, stderr] = [&stdout, &stderr].map(|bytes| String::from_utf8_lossy(bytes));
        let passed = status.success() && stdout.matches(DONE).count() == count;
        assert!(passed, "on {count} ranks: {status}\n{stderr}");
    }
}

pub struct World(pub SimpleCommunicator);

/// One rank's rows, as a caller holds them.
pub struct Block {
    pub first: u64,
    pub offsets: Vec<i64>,
    pub columns: Vec<i64>,
    pub values: Vec<f64>,
}

impl World {
    pub fn rank(&self) -> usize {
        self.0.rank() as usize
    }

    pub fn size(&self) -> usize {
        self.0.size() as usize
    }

    /// Unequal blocks. Of five ranks or of three, the first and the middle one have no rows.
    pub fn rows(&self, n: usize) -> Range<usize> {
        let is_empty = |k: usize| matches!((self.size(), k), (3, 1) | (5, 0 | 2));
        let weight = |k: usize| if is_empty(k) { 0 } else { 5 + k % 3 };
        let start =
            |k| n * (0..k).map(weight).sum::<usize>() / (0..self.size()).map(weight).sum::<usize>();
        start(self.rank())..start(self.rank() + 1)
    }

    pub fn block(&self, a: &CsrMatrix) -> Block {
        let rows = self.rows(a.rows());
        let mut block =
            Block { first: rows.start as u64, offsets: vec![0], columns: vec![], values: vec![] };
        for row in rows.map(|i| a.outer_view(i).unwrap()) {
            block.columns.extend(row.indices().iter().map(|&j| i64::from(j)));
            block.values.extend(row.data());
            block.offsets.push(block.values.len() as i64);
        }
        block
    }

    pub fn matrix(&self, block: &Block) -> Result<Matrix, Error> {
        Matrix::from_rows(&self.0, block.first, &block.offsets, &block.columns, &block.values)
    }

    /// The whole vector of which each rank has its part.
    pub fn whole(&self, n: usize, part: &[f64]) -> Vec<f64> {
        let (mut own, mut all) = (vec![0.0; n], vec![0.0; n]);
        own[self.rows(n)].copy_from_slice(part);
        self.0.all_reduce_into(&own[..], &mut all[..], SystemOperation::sum());
        all
    }
}
