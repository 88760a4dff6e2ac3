//! The gallery against its definitions, and `sqrtk generate` against the gallery.

use std::f64::consts::PI;
use std::path::Path;

use sqrtk::gallery::{anisotropic, neumann, poisson, random_vector, stencil27, variable};
use sqrtk::{CsrMatrix, io};

use crate::support::{Folder, distance, entries, matrix, product};

fn point(i: usize, size: usize) -> [usize; 3] {
    [i % size, i / size % size, i / size / size]
}

/// Asserts that the product of `wave` along each axis is an eigenvector.
#[track_caller]
fn assert_mode(
    a: &CsrMatrix,
    (dimensions, size): (usize, usize),
    wave: impl Fn(usize, f64) -> f64,
    eigenvalue: f64,
) {
    assert_eq!(a.rows(), size.pow(dimensions as u32));
    let at = |i| (0..dimensions).map(|axis| wave(axis, point(i, size)[axis] as f64)).product();
    let v: Vec<f64> = (0..a.rows()).map(at).collect();
    let expected: Vec<_> = v.iter().map(|v| eigenvalue * v).collect();
    assert!(distance(&product(a, &v), &expected) < 1e-9);
}

#[test]
fn laplacians_have_their_known_eigenpairs() {
    // The last is large enough to be built on threads.
    for grid @ (dimensions, size) in [(1, 9), (2, 7), (3, 5), (3, 40)] {
        let sum = |term: &dyn Fn(usize) -> f64| (0..dimensions).map(term).sum();
        let angle = |axis: usize| (axis + 1) as f64 * PI / (size + 1) as f64;
        let sine = |axis, at: f64| ((at + 1.0) * angle(axis)).sin();
        let share = |axis| 2.0 - 2.0 * angle(axis).cos();
        assert_mode(&poisson(dimensions, size).unwrap(), grid, sine, sum(&share));

        let weak = sum(&share) - 0.99 * share(dimensions - 1);
        assert_mode(&anisotropic(dimensions, size, 0.01).unwrap(), grid, sine, weak);

        if dimensions == 3 {
            let block: f64 = (0..3).map(|axis| 3.0 - share(axis)).product();
            assert_mode(&stencil27(size).unwrap(), grid, sine, 27.0 - block);
        }

        let angle = |axis: usize| (axis + 1) as f64 * PI / size as f64;
        let cosine = |axis, at: f64| ((at + 0.5) * angle(axis)).cos();
        let free = neumann(dimensions, size).unwrap();
        assert_mode(&free, grid, cosine, sum(&|axis| 2.0 - 2.0 * angle(axis).cos()));
        assert!(product(&free, &vec![1.0; free.rows()]).iter().all(|&sum| sum == 0.0));
    }
}

#[test]
fn a_grid_may_be_a_single_point() {
    assert_eq!(poisson(3, 1).unwrap(), matrix(1, [(0, 0, 6.0)]));
    assert_eq!(stencil27(1).unwrap(), matrix(1, [(0, 0, 26.0)]));
    assert!(poisson(0, 5).is_err() && poisson(4, 5).is_err());
}

#[test]
fn a_variable_coefficient_conserves_flux_and_spans_its_contrast() {
    let a = variable(3, 16, 1e4, 5).unwrap();
    assert_eq!(a.transpose_view().to_csr(), a);
    let couplings = entries(&a).filter(|entry| entry.0 != entry.1).map(|entry| -entry.2);
    let (least, greatest) = couplings.fold((f64::MAX, 0.0), |(l, g), c| (c.min(l), c.max(g)));
    assert!((1.0..1.5).contains(&least) && (7e3..=1e4).contains(&greatest));
    for (i, sum) in product(&a, &[1.0; 4096]).into_iter().enumerate() {
        let is_inside = point(i, 16).iter().all(|at| (1..15).contains(at));
        assert!(if is_inside { sum.abs() < 1e-10 } else { sum > 0.99 });
    }
    assert_ne!(variable(3, 16, 1e4, 6).unwrap(), a);
    assert_eq!(variable(2, 9, 1.0, 5).unwrap(), poisson(2, 9).unwrap());
}

#[test]
fn random_vectors_fill_their_range() {
    let mut v = random_vector(10_000, 3).unwrap();
    v.sort_by(f64::total_cmp);
    let even: Vec<_> = (0..10_000).map(|k| f64::from(k) / 5000.0 - 1.0).collect();
    assert!(distance(&v, &even) < 0.03);
}

#[test]
fn each_name_writes_its_matrix() {
    let folder = Folder::new();
    for (arguments, expected) in [
        ("poisson1d", poisson(1, 4)),
        ("poisson2d", poisson(2, 4)),
        ("poisson3d", poisson(3, 4)),
        ("stencil27", stencil27(4)),
        ("anisotropic2d", anisotropic(2, 4, 1e-3)),
        ("anisotropic3d --epsilon 50", anisotropic(3, 4, 50.0)),
        ("variable2d", variable(2, 4, 1e4, 0)),
        ("variable3d --contrast 9 --seed 2", variable(3, 4, 9.0, 2)),
        ("neumann1d", neumann(1, 4)),
        ("neumann2d", neumann(2, 4)),
        ("neumann3d", neumann(3, 4)),
    ] {
        folder.run(&format!("generate {arguments} --size 4 -o a.mtx")).exited(0);
        assert_eq!(
            io::read_matrix(folder.path("a.mtx")).unwrap(),
            expected.unwrap(),
            "{arguments}"
        );
    }
}

#[test]
fn the_suffix_picks_the_format() {
    let folder = Folder::new();
    for (name, magic) in
        [("a.mtx.gz", &[0x1f, 0x8b][..]), ("a.petsc", &1_211_216_u32.to_be_bytes())]
    {
        folder.run(&format!("generate poisson2d --size 5 -o {name}")).exited(0);
        assert!(std::fs::read(folder.path(name)).unwrap().starts_with(magic));
        assert_eq!(io::read_matrix(folder.path(name)).unwrap(), poisson(2, 5).unwrap());
    }
}

#[test]
fn the_sample_matrices_come_from_their_commands_and_solve() {
    let samples = Path::new(env!("CARGO_MANIFEST_DIR")).join("matrices");
    let readme = std::fs::read_to_string(samples.join("README.md")).unwrap();
    let commands: Vec<_> = readme.lines().filter_map(|line| line.strip_prefix("sqrtk ")).collect();
    let names = samples.read_dir().unwrap().map(|entry| entry.unwrap().path());
    assert_eq!(
        commands.len(),
        names.filter(|path| path.extension() == Some("mtx".as_ref())).count()
    );
    for command in commands {
        let (folder, name) = (Folder::new(), command.rsplit(' ').next().unwrap());
        folder.run(command).exited(0);
        let [made, kept] =
            [folder.path(name), samples.join(name)].map(|p| io::read_matrix(p).unwrap());
        // The last digit of a power differs between platforms.
        assert!(made.indices() == kept.indices() && distance(made.data(), kept.data()) < 1e-14);
        folder.run(&format!("solve {name}")).exited(0);
    }
}
