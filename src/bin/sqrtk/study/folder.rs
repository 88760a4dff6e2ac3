//! The folder that a study writes.

use std::fs;
use std::path::{Path, PathBuf};

use sqrtk::io::write_atomically;

use super::report::Study;
use super::{ellipses, plots};
use crate::failure::Failure;
use crate::outputs;

const FILES: [&str; 5] = ["study.csv", "errors.csv", "kappa.svg", "errors.svg", "ellipses.svg"];

pub struct Folder {
    files: [PathBuf; 5],
    /// The folders that were made for it, innermost first. They go again if they stay empty.
    made: Vec<PathBuf>,
}

impl Folder {
    /// Makes the folder if need be, and checks that every file can be written.
    pub fn open(path: &Path, inputs: &[PathBuf]) -> Result<Self, Failure> {
        let is_new = |folder: &&Path| !folder.as_os_str().is_empty() && !folder.exists();
        let made = path.ancestors().take_while(is_new).map(Path::to_owned).collect();
        let folder = Self { files: FILES.map(|name| path.join(name)), made };
        fs::create_dir_all(path).map_err(|error| {
            Failure::new(format_args!("{}: cannot make this folder: {error}", path.display()))
        })?;
        let inputs: Vec<_> = inputs.iter().map(PathBuf::as_path).collect();
        outputs::check(&folder.files.each_ref().map(PathBuf::as_path), &inputs)?;
        Ok(folder)
    }

    /// Returns the files written.
    pub fn write(self, study: &Study) -> Result<Vec<PathBuf>, Failure> {
        let [counts, errors, kappa_plot, error_plot, ellipse_plot] = &self.files;
        write_atomically(counts, |out| study.write_counts(out))?;
        write_atomically(errors, |out| study.write_errors(out))?;
        plots::steps_against_kappa(study).write(kappa_plot)?;
        plots::errors_under_bounds(study).write(error_plot)?;
        ellipses::figure()?.write(ellipse_plot)?;
        Ok(self.files.to_vec())
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        self.made.iter().for_each(|folder| _ = fs::remove_dir(folder));
    }
}
