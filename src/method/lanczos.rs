//! The Lanczos matrix that CG's coefficients spell out, and its extreme eigenvalues.

/// Steps recorded at most. The room is reserved once, so that a solve allocates nothing.
const MOST_STEPS: usize = 1 << 15;

/// The extreme Ritz values of M⁻¹A, which lie inside its spectrum.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Ritz {
    pub least: f64,
    pub greatest: f64,
    /// rᵀM⁻¹r before the last step. Over `least`, it estimates the squared A-norm error then.
    pub last_rz: f64,
}

/// Row k has the diagonal 1/αₖ + βₖ/αₖ₋₁ and, to its left, √βₖ/αₖ₋₁.
#[derive(Debug)]
pub(crate) struct Tridiagonal {
    /// Each row's diagonal, and the square of the entry to its left.
    rows: Vec<(f64, f64)>,
    last_alpha: f64,
    last_rz: f64,
    /// The extremes found before the last restart.
    earlier: Option<(f64, f64)>,
}

impl Tridiagonal {
    pub fn new(steps: usize) -> Self {
        let rows = Vec::with_capacity(steps.min(MOST_STEPS));
        Self { rows, last_alpha: 1.0, last_rz: 0.0, earlier: None }
    }

    pub fn push(&mut self, alpha: f64, beta: f64, rz: f64) {
        if !self.is_full() {
            let carried = beta / self.last_alpha;
            self.rows.push((alpha.recip() + carried, carried / self.last_alpha));
        }
        (self.last_alpha, self.last_rz) = (alpha, rz);
    }

    pub fn is_full(&self) -> bool {
        self.rows.len() == self.rows.capacity()
    }

    pub fn clear(&mut self) {
        self.rows.clear();
        self.earlier = None;
    }

    /// Starts a new matrix, remembering the extremes of the old.
    pub fn restart(&mut self) {
        self.earlier = self.ritz().map(|ritz| (ritz.least, ritz.greatest));
        self.rows.clear();
    }

    pub fn ritz(&self) -> Option<Ritz> {
        let own = (!self.rows.is_empty()).then(|| self.extremes());
        let widest = |a: (f64, f64), b: (f64, f64)| (a.0.min(b.0), a.1.max(b.1));
        let (least, greatest) = own.into_iter().chain(self.earlier).reduce(widest)?;
        let ritz = Ritz { least, greatest, last_rz: self.last_rz };
        (least > 0.0 && greatest.is_finite()).then_some(ritz)
    }

    /// Whether the first residual has less than `weight` on all the eigenvalues beyond `point`,
    /// which is outside the Ritz values. With πⱼ the orthonormal Lanczos polynomials, it has at most
    /// 1/Σπⱼ(point)² there: the Chebyshev–Markov–Stieltjes inequality. `beta` is the next step's.
    pub fn weighs_less(&self, point: f64, beta: f64, weight: f64) -> bool {
        let last = beta / self.last_alpha / self.last_alpha;
        let below = self.rows.iter().skip(1).map(|row| row.1).chain([last]);
        let (mut pivot, mut square, mut sum) = (1.0, 1.0, 1.0);
        self.rows.iter().zip(below).any(|(&(diagonal, left), below)| {
            pivot = diagonal - point - left / pivot;
            square *= pivot * pivot / below;
            sum += square;
            sum * weight > 1.0
        })
    }

    /// Bisects for both ends at once on a logarithmic scale, to about nine digits, from inside.
    fn extremes(&self) -> (f64, f64) {
        let top = self.rows.iter().fold(0.0, |top, row| row.0.max(top));
        // The matrix is definite, so no entry off the diagonal exceeds the greatest on it.
        let mut brackets = [(1e-24 * top, top), (top, 3.0 * top)];
        for _ in 0..36 {
            let shifts = brackets.map(|(low, high)| low.sqrt() * high.sqrt());
            let below = self.eigenvalues_below(shifts);
            for (k, passed) in [below[0] > 0, below[1] == self.rows.len()].into_iter().enumerate() {
                *(if passed { &mut brackets[k].1 } else { &mut brackets[k].0 }) = shifts[k];
            }
        }
        (brackets[0].1, brackets[1].0)
    }

    /// Sturm's count: the negative pivots of T − σI.
    fn eigenvalues_below(&self, shifts: [f64; 2]) -> [usize; 2] {
        let (mut pivots, mut counts) = ([1.0; 2], [0; 2]);
        for &(diagonal, left) in &self.rows {
            for k in 0..2 {
                pivots[k] = diagonal - shifts[k] - left / pivots[k];
                counts[k] += usize::from(pivots[k] < 0.0);
            }
        }
        counts
    }
}
