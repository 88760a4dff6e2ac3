//! The arguments that choose a model problem from the gallery.

use clap::ValueEnum;
use sqrtk::io::Columns;
use sqrtk::{CsrMatrix, gallery};

use crate::args;
use crate::failure::Failure;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Kind {
    /// The 3-point Laplacian, Dirichlet ends
    Poisson1d,
    /// The 5-point Laplacian, Dirichlet boundary
    Poisson2d,
    /// The 7-point Laplacian, Dirichlet boundary
    Poisson3d,
    /// The 27-point Laplacian, Dirichlet boundary
    Stencil27,
    /// poisson2d with the couplings along y scaled by --epsilon
    #[value(alias = "anisotropic")]
    Anisotropic2d,
    /// poisson3d with the couplings along z scaled by --epsilon
    Anisotropic3d,
    /// poisson2d with a coefficient that jumps between 1 and --contrast
    #[value(alias = "variable")]
    Variable2d,
    /// poisson3d with a coefficient that jumps between 1 and --contrast
    Variable3d,
    /// poisson1d with Neumann ends; singular
    Neumann1d,
    /// poisson2d with a Neumann boundary; singular
    #[value(alias = "neumann")]
    Neumann2d,
    /// poisson3d with a Neumann boundary; singular
    Neumann3d,
    /// An elastic square in plane strain, clamped on one side; 2 unknowns a node
    Elasticity2d,
    /// An elastic cube, clamped on one face; 3 unknowns a node
    Elasticity3d,
}

/// The coefficients that some problems have.
#[derive(Clone, Copy, Debug, Default, PartialEq, clap::Args)]
pub struct Coefficients {
    /// For anisotropic problems: the coupling along the last axis [default: 1e-3]
    #[arg(long, allow_hyphen_values = true)]
    epsilon: Option<f64>,
    /// For variable problems: the ratio of the extreme coefficients [default: 1e4]
    #[arg(long, allow_hyphen_values = true)]
    contrast: Option<f64>,
    /// For variable problems: picks the pattern of coefficients [default: 0]
    #[arg(long)]
    seed: Option<u64>,
    /// For elasticity problems: Poisson's ratio [default: 0.3]
    #[arg(long, value_name = "RATIO", allow_hyphen_values = true)]
    poisson_ratio: Option<f64>,
}

impl Kind {
    fn is_elastic(self) -> bool {
        matches!(self, Self::Elasticity2d | Self::Elasticity3d)
    }

    /// The matrix with `size` points a side. A coefficient that it does not have is refused.
    pub fn matrix(self, size: usize, given: Coefficients) -> Result<CsrMatrix, Failure> {
        Ok(self.model(size, given)?.0)
    }

    /// That matrix, and the coordinates if it has nodes.
    fn model(
        self,
        size: usize,
        given: Coefficients,
    ) -> Result<(CsrMatrix, Option<Columns>), Failure> {
        let is_anisotropic = matches!(self, Self::Anisotropic2d | Self::Anisotropic3d);
        let is_variable = matches!(self, Self::Variable2d | Self::Variable3d);
        if given.epsilon.is_some() && !is_anisotropic {
            return Err(Failure::new("--epsilon is for anisotropic2d and anisotropic3d"));
        }
        if (given.contrast.is_some() || given.seed.is_some()) && !is_variable {
            return Err(Failure::new("--contrast and --seed are for variable2d and variable3d"));
        }
        if given.poisson_ratio.is_some() && !self.is_elastic() {
            return Err(Failure::new("--poisson-ratio is for elasticity2d and elasticity3d"));
        }
        let (epsilon, contrast) = (given.epsilon.unwrap_or(1e-3), given.contrast.unwrap_or(1e4));
        let seed = given.seed.unwrap_or(0);
        let matrix = match self {
            Self::Poisson1d => gallery::poisson(1, size),
            Self::Poisson2d => gallery::poisson(2, size),
            Self::Poisson3d => gallery::poisson(3, size),
            Self::Stencil27 => gallery::stencil27(size),
            Self::Anisotropic2d => gallery::anisotropic(2, size, epsilon),
            Self::Anisotropic3d => gallery::anisotropic(3, size, epsilon),
            Self::Variable2d => gallery::variable(2, size, contrast, seed),
            Self::Variable3d => gallery::variable(3, size, contrast, seed),
            Self::Neumann1d => gallery::neumann(1, size),
            Self::Neumann2d => gallery::neumann(2, size),
            Self::Neumann3d => gallery::neumann(3, size),
            Self::Elasticity2d => return elastic_body(2, size, given),
            Self::Elasticity3d => return elastic_body(3, size, given),
        };
        Ok((matrix?, None))
    }
}

fn elastic_body(
    dimensions: usize,
    size: usize,
    given: Coefficients,
) -> Result<(CsrMatrix, Option<Columns>), Failure> {
    let body = gallery::elasticity(dimensions, size, given.poisson_ratio.unwrap_or(0.3))?;
    let axis = |k: usize| body.coordinates[k..].iter().step_by(dimensions).copied();
    let points = Columns::new(
        body.coordinates.len() / dimensions,
        dimensions,
        (0..dimensions).flat_map(axis).collect(),
    )?;
    Ok((body.matrix, Some(points)))
}

/// One model problem.
#[derive(Clone, Copy, Debug, clap::Args)]
pub struct Problem {
    /// The model problem
    #[arg(value_name = "PROBLEM")]
    kind: Kind,
    /// Unknowns along each side of the grid; nodes, for an elastic body
    #[arg(long, value_name = "POINTS_A_SIDE", value_parser = args::count)]
    #[arg(allow_negative_numbers = true)]
    size: usize,
    #[command(flatten)]
    coefficients: Coefficients,
}

impl Problem {
    pub fn has_coordinates(self) -> bool {
        self.kind.is_elastic()
    }

    /// The matrix, and the coordinates if it has nodes.
    pub fn model(self) -> Result<(CsrMatrix, Option<Columns>), Failure> {
        self.kind.model(self.size, self.coefficients)
    }
}
