//! Elastic bodies, assembled element by element.

use sqrtk::{Builder, CsrMatrix};

use crate::support::{assemble, entries, own_part};

/// A stiffness matrix, with the point and the component of each unknown.
#[derive(Clone)]
pub struct Body {
    pub a: CsrMatrix,
    pub dimensions: usize,
    pub unknowns: Vec<Unknown>,
}

#[derive(Clone, Copy)]
pub struct Unknown {
    pub point: [f64; 3],
    pub component: usize,
}

/// A box of Lagrange elements, without supports.
pub struct Mesh<'a> {
    pub cells: &'a [usize],
    pub spacing: [f64; 3],
    pub degree: usize,
    pub poisson_ratio: f64,
    pub young: &'a dyn Fn([usize; 3]) -> f64,
}

pub fn mesh(cells: &[usize]) -> Mesh<'_> {
    Mesh { cells, spacing: [1.0; 3], degree: 1, poisson_ratio: 0.3, young: &|_| 1.0 }
}

/// The places in a box with these sides, the first axis fastest.
fn places(sides: [usize; 3]) -> impl Iterator<Item = [usize; 3]> + Clone {
    (0..sides.iter().product())
        .map(move |k: usize| [k % sides[0], k / sides[0] % sides[1], k / sides[0] / sides[1]])
}

/// A Lagrange function on [0, 1] and its slope.
fn shape(degree: usize, node: usize, t: f64) -> [f64; 2] {
    (0..=degree).filter(|&other| other != node).fold([1.0, 0.0], |[value, slope], other| {
        let gap = node as f64 - other as f64;
        let factor = (t * degree as f64 - other as f64) / gap;
        [value * factor, slope * factor + value * degree as f64 / gap]
    })
}

impl Mesh<'_> {
    fn sides(&self, side: impl Fn(usize) -> usize) -> [usize; 3] {
        std::array::from_fn(|axis| self.cells.get(axis).map_or(1, |&cells| side(cells)))
    }

    /// ∫ λ div u div v + 2μ ε(u):ε(v) on one cell, by Gauss's rule of three points.
    fn element(&self) -> Vec<Vec<f64>> {
        let (d, nu) = (self.cells.len(), self.poisson_ratio);
        let (lambda, mu) = (nu / (1.0 + nu) / (1.0 - 2.0 * nu), 0.5 / (1.0 + nu));
        let rule = [(0.5 - 0.15_f64.sqrt(), 5.0), (0.5, 8.0), (0.5 + 0.15_f64.sqrt(), 5.0)];
        let nodes = places(self.sides(|_| self.degree + 1));
        let size = d * nodes.clone().count();
        let mut matrix = vec![vec![0.0; size]; size];
        for at in places(self.sides(|_| 3)) {
            let weight: f64 = (0..d).map(|k| rule[at[k]].1 / 18.0 * self.spacing[k]).product();
            let slope = |node: [usize; 3], axis: usize| {
                let factor =
                    |k: usize| shape(self.degree, node[k], rule[at[k]].0)[usize::from(k == axis)];
                (0..d).map(factor).product::<f64>() / self.spacing[axis]
            };
            let slopes: Vec<Vec<_>> =
                nodes.clone().map(|node| (0..d).map(|k| slope(node, k)).collect()).collect();
            for (i, j) in (0..size).flat_map(|i| (0..size).map(move |j| (i, j))) {
                let (g, h, a, b) = (&slopes[i / d], &slopes[j / d], i % d, j % d);
                let dot: f64 = if a == b { g.iter().zip(h).map(|(g, h)| g * h).sum() } else { 0.0 };
                matrix[i][j] += weight * (lambda * (g[a] * h[b]) + mu * (g[b] * h[a] + dot));
            }
        }
        matrix
    }

    pub fn body(&self) -> Body {
        let (d, element, sides) =
            (self.cells.len(), self.element(), self.sides(|cells| cells * self.degree + 1));
        let mut all = Vec::new();
        for cell in places(self.sides(|cells| cells)) {
            let number = |node: [usize; 3]| {
                (0..3).rfold(0, |i, k| i * sides[k] + cell[k] * self.degree + node[k])
            };
            let nodes = places(self.sides(|_| self.degree + 1)).map(number);
            let rows: Vec<_> = nodes.flat_map(|node| node * d..(node + 1) * d).collect();
            for (&i, values) in rows.iter().zip(&element) {
                all.extend(
                    rows.iter().zip(values).map(|(&j, value)| (i, j, (self.young)(cell) * value)),
                );
            }
        }
        let point = |place: [usize; 3]| {
            std::array::from_fn(|k| place[k] as f64 * self.spacing[k] / self.degree as f64)
        };
        let unknowns: Vec<_> = places(sides)
            .flat_map(|place| {
                (0..d).map(move |component| Unknown { point: point(place), component })
            })
            .collect();
        Body { a: assemble(unknowns.len(), all), dimensions: d, unknowns }
    }
}

/// A lattice of beams without supports, with three displacements and three rotations a joint.
pub fn frame(sides: [usize; 3]) -> Body {
    let (mut all, strides) = (Vec::new(), [6, 6 * sides[0], 6 * sides[0] * sides[1]]);
    for (joint, place) in places(sides).enumerate() {
        for axis in (0..3).filter(|&axis| place[axis] + 1 < sides[axis]) {
            let (p, q) = (6 * joint, 6 * joint + strides[axis]);
            // The energy of a beam of unit length is a sum of squared strains.
            let mut strains = vec![(100.0, vec![(p + axis, -1.0), (q + axis, 1.0)])];
            strains.extend((3..6).map(|c| (1.0, vec![(p + c, -1.0), (q + c, 1.0)])));
            for (across, about, sign) in
                [((axis + 1) % 3, (axis + 2) % 3, -0.5), ((axis + 2) % 3, (axis + 1) % 3, 0.5)]
            {
                strains.push((
                    12.0,
                    vec![
                        (p + across, -1.0),
                        (q + across, 1.0),
                        (p + 3 + about, sign),
                        (q + 3 + about, sign),
                    ],
                ));
            }
            for (stiffness, terms) in &strains {
                all.extend(terms.iter().flat_map(|&(i, u)| {
                    terms.iter().map(move |&(j, v)| (i, j, stiffness * u * v))
                }));
            }
        }
    }
    let of_joint = |place: [usize; 3]| {
        (0..6).map(move |component| Unknown { point: place.map(|at| at as f64), component })
    };
    let unknowns: Vec<_> = places(sides).flat_map(of_joint).collect();
    Body { a: assemble(unknowns.len(), all), dimensions: 3, unknowns }
}

impl Body {
    /// These unknowns, in this order.
    pub fn select(&self, rows: impl IntoIterator<Item = usize>) -> Self {
        let (mut new, mut unknowns) = (vec![None; self.unknowns.len()], Vec::new());
        for i in rows {
            new[i] = Some(unknowns.len());
            unknowns.push(self.unknowns[i]);
        }
        let kept = entries(&self.a).filter_map(|(i, j, value)| Some((new[i]?, new[j]?, value)));
        Self { a: assemble(unknowns.len(), kept), unknowns, ..*self }
    }

    pub fn without(&self, is_held: impl Fn(Unknown) -> bool) -> Self {
        self.select((0..self.unknowns.len()).filter(|&i| !is_held(self.unknowns[i])))
    }

    pub fn clamped(&self) -> Self {
        self.without(|unknown| unknown.point[0] == 0.0)
    }

    pub fn sorted_by(&self, key: impl Fn(Unknown) -> f64) -> Self {
        let mut rows: Vec<_> = (0..self.unknowns.len()).collect();
        rows.sort_by(|&i, &j| key(self.unknowns[i]).total_cmp(&key(self.unknowns[j])));
        self.select(rows)
    }

    /// Without the entries that would be zero but for rounding.
    pub fn thinned(&self) -> Self {
        let kept = entries(&self.a).filter(|entry| entry.2.abs() > 1e-13);
        Self { a: assemble(self.a.rows(), kept), ..self.clone() }
    }

    /// `options` with a point for each of this process's unknowns.
    pub fn located(&self, options: Builder) -> Builder {
        let rows: Vec<_> = (0..self.unknowns.len()).map(|i| i as f64).collect();
        let point = |&i: &f64| &self.unknowns[i as usize].point[..self.dimensions];
        options.coordinates(
            self.dimensions,
            &own_part(&rows).iter().flat_map(point).copied().collect::<Vec<_>>(),
        )
    }

    /// A point for each node, where they are interleaved.
    pub fn node_points(&self) -> Vec<f64> {
        let nodes = self.unknowns.chunk_by(|one, next| one.point == next.point);
        nodes.flat_map(|node| &node[0].point[..self.dimensions]).copied().collect()
    }

    /// The translations and rotations of a solid.
    pub fn rigid_motions(&self) -> Vec<Vec<f64>> {
        let d = self.dimensions;
        let field = |f: &dyn Fn(&Unknown) -> f64| self.unknowns.iter().map(f).collect();
        let rotation = |(a, b): (usize, usize)| {
            field(&|u| {
                f64::from(u.component == b) * u.point[a] - f64::from(u.component == a) * u.point[b]
            })
        };
        let planes = (0..d).flat_map(|b| (0..b).map(move |a| (a, b)));
        (0..d)
            .map(|c| field(&|u| f64::from(u.component == c)))
            .chain(planes.map(rotation))
            .collect()
    }
}
