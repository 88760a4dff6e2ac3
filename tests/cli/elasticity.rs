//! The flags for systems with several unknowns a node.

use crate::support::{Folder, number};

#[test]
fn a_generated_body_is_solved_with_its_coordinates() {
    let folder = Folder::new();
    folder.run("generate elasticity2d --size 40 -o a.mtx").exited(0);
    let points = folder.columns("a_xyz.mtx");
    assert_eq!((points.rows(), points.columns()), (1600, 2));
    let field = |u: &dyn Fn(usize) -> [f64; 2]| (0..1600).flat_map(u).collect::<Vec<_>>();
    let turn = field(&|i| [-points.column(1)[i], points.column(0)[i]]);
    folder.write_columns("modes.mtx", &[&field(&|_| [1.0, 0.0]), &field(&|_| [0.0, 1.0]), &turn]);

    let steps = |options: &str, words: &str| {
        let report = folder.solve(&format!("--rhs ones --precond amg {options}"), 0);
        assert!(report["notes"].to_string().contains(words), "{report}");
        number(&report["iterations"])
    };
    let located = steps("--coordinates a_xyz.mtx", "3 rigid-body modes");
    assert_eq!(steps("--near-null-space modes.mtx", "given vectors: 3"), located);
    let plain = steps("", "nodes of 2 unknowns, interleaved");
    assert!(located < plain && plain < steps("--block-size 1", ""));
}

#[test]
fn hints_that_do_not_fit_are_refused() {
    let folder = Folder::new();
    folder.run("generate elasticity3d --size 4 -o a.mtx --coordinates points.mtx").exited(0);
    folder.write_columns("line.mtx", &[&[0.0; 64]]);
    folder.write_columns("few.mtx", &[&[0.0; 63], &[0.0; 63], &[0.0; 63]]);
    folder.refuses("solve a.mtx --coordinates line.mtx", &["line.mtx", "1 column"]);
    folder.refuses("solve a.mtx --coordinates few.mtx", &["63 points", "64 nodes"]);
    folder.refuses("solve a.mtx --coordinates points.mtx -o points.mtx", &["overwrite"]);
    folder.refuses("solve a.mtx --near-null-space points.mtx", &["points.mtx", "192 rows"]);
    folder.refuses("solve a.mtx --block-size 5", &["--block-size is 5"]);
    folder.refuses("generate poisson2d --size 4 -o b.mtx --coordinates c.mtx", &["elasticity2d"]);
    folder.refuses("generate elasticity2d --size 4 -o b.mtx --poisson-ratio 0.5", &["0.5"]);
}
