//! A steel plate with a round hole, pulled along x. Theory says that the hole triples the stress.
//!
//! A quarter of the plate is modelled, with rollers on its two planes of symmetry. The unknowns that
//! they hold are simply left out, and the solver is told the point of each one that remains.

use std::f64::consts::FRAC_PI_2;

use sprs::TriMatI;
use sqrtk::{CsrMatrix, Error, Solver};

/// Cells along the quarter circle, and from the hole of radius 1 out to the rim.
const AROUND: usize = 96;
const OUTWARD: usize = 240;
const RIM: f64 = 40.0;

const YOUNG: f64 = 210e9;
const POISSON: f64 = 0.3;
const PULL: f64 = 50e6;

/// A node by its ring and its spoke.
type Node = [usize; 2];

fn point([ring, spoke]: Node) -> [f64; 2] {
    let radius = RIM.powf(ring as f64 / OUTWARD as f64);
    let (sine, cosine) = (FRAC_PI_2 * spoke as f64 / AROUND as f64).sin_cos();
    [radius * cosine, radius * sine]
}

/// The area of a triangle, and the strains (εxx, εyy, γxy) from each of its six displacements.
fn strains(corners: [Node; 3]) -> (f64, [[f64; 3]; 6]) {
    let [p, q, r] = corners.map(point);
    let twice_area = (q[0] - p[0]) * (r[1] - p[1]) - (r[0] - p[0]) * (q[1] - p[1]);
    let slopes = [(q, r), (r, p), (p, q)].map(|(a, b)| [a[1] - b[1], b[0] - a[0]]);
    let strain = |k: usize| {
        let [x, y] = slopes[k / 2].map(|slope| slope / twice_area);
        if k.is_multiple_of(2) { [x, 0.0, y] } else { [0.0, y, x] }
    };
    (twice_area / 2.0, std::array::from_fn(strain))
}

/// Hooke's law in plane stress.
fn stress([xx, yy, xy]: [f64; 3]) -> [f64; 3] {
    let stiffness = YOUNG / (1.0 - POISSON * POISSON);
    [xx + POISSON * yy, yy + POISSON * xx, xy * (1.0 - POISSON) / 2.0].map(|s| stiffness * s)
}

fn main() -> Result<(), Error> {
    let (mut numbers, mut coordinates) = (vec![[[None; 2]; AROUND + 1]; OUTWARD + 1], Vec::new());
    for (ring, spoke) in (0..=OUTWARD).flat_map(|ring| (0..=AROUND).map(move |spoke| (ring, spoke)))
    {
        for axis in (0..2).filter(|&axis| spoke != [AROUND, 0][axis]) {
            numbers[ring][spoke][axis] = Some(coordinates.len() / 2);
            coordinates.extend(point([ring, spoke]));
        }
    }
    let n = coordinates.len() / 2;
    let unknowns = |corners: [Node; 3]| {
        std::array::from_fn::<_, 6, _>(|k| numbers[corners[k / 2][0]][corners[k / 2][1]][k % 2])
    };

    let mut entries = TriMatI::new((n, n));
    for (i, j) in (0..OUTWARD).flat_map(|ring| (0..AROUND).map(move |spoke| (ring, spoke))) {
        for corners in [[[i, j], [i + 1, j], [i + 1, j + 1]], [[i, j], [i + 1, j + 1], [i, j + 1]]]
        {
            let ((area, strains), rows) = (strains(corners), unknowns(corners));
            for (k, l) in (0..6).flat_map(|k| (0..6).map(move |l| (k, l))) {
                if let (Some(row), Some(column)) = (rows[k], rows[l]) {
                    let (sigma, epsilon) = (stress(strains[k.min(l)]), strains[k.max(l)]);
                    let energy: f64 = sigma.iter().zip(epsilon).map(|(s, e)| s * e).sum();
                    entries.add_triplet(row, column, area * energy);
                }
            }
        }
    }
    let stiffness: CsrMatrix = entries.to_csr();

    let mut load = vec![0.0; n];
    for spoke in 0..AROUND {
        let force = PULL * (point([OUTWARD, spoke + 1])[1] - point([OUTWARD, spoke])[1]);
        let ends = [spoke, spoke + 1].map(|end| numbers[OUTWARD][end][0]);
        ends.into_iter().flatten().for_each(|row| load[row] += force / 2.0);
    }

    let mut solver = Solver::builder().coordinates(2, &coordinates).build(&stiffness)?;
    let mut displacement = vec![0.0; n];
    let report = solver.solve(&load, &mut displacement)?;
    println!("{n} unknowns: {report}");
    report.notes().iter().for_each(|note| println!("note: {note}"));

    let top_of_hole = [[0, AROUND - 1], [1, AROUND], [0, AROUND]];
    let terms = strains(top_of_hole).1.into_iter().zip(unknowns(top_of_hole));
    let peak: f64 =
        terms.filter_map(|(strain, row)| Some(stress(strain)[0] * displacement[row?])).sum();
    println!("the stress at the hole is {:.0} MPa, {:.2} times the pull", peak / 1e6, peak / PULL);
    assert!(report.converged() && (peak / PULL - 3.0).abs() < 0.06);
    Ok(())
}
