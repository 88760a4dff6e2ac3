//! A .npz file: one sparse matrix from SciPy, or named arrays from `numpy.savez`.

use super::sparse;
use super::zip::{self, Member};
use crate::io::array::Array;
use crate::io::contents::Contents;
use crate::io::error::Error;
use crate::io::request::Request;
use crate::io::source::Source;
use crate::io::variables::{self, Variable};

pub(in crate::io) fn recognises(head: &[u8]) -> bool {
    head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06")
}

pub(in crate::io) fn read(source: Source, request: Request) -> Result<Contents, Error> {
    let file = source.into_bytes()?;
    let members = zip::members(&file)?;
    let has = |name: &str| members.iter().any(|member| member.name == name);
    if request.variable.is_none() && has("data") && (has("format") || has("indptr")) {
        let array = sparse::read(&members, request)?;
        let rhs = variables::RHS_NAMES.into_iter().find(|name| has(name));
        drop(file);
        let mut contents = array.into_contents(request)?;
        if let (Contents::System(system), Some(name)) = (&mut contents, rhs) {
            system.leave_out_rhs(format!(
                "the file also holds `{name}`, not used as the right-hand side; FILE:{name} reads it"
            ));
        }
        return Ok(contents);
    }
    let named = members.iter().filter_map(|member| variable(member, request).transpose());
    variables::read(named.collect::<Result<_, _>>()?, request)
}

/// `None` for text, and for arrays of more than two dimensions.
fn variable<'a>(member: &'a Member, request: Request) -> Result<Option<Variable<'a>>, Error> {
    let header = member.header()?;
    if request.variable.is_none_or(|name| name == member.name) {
        header.check_not_pickled().map_err(|error| error.in_member(&member.name))?;
    }
    Ok(header.sides().ok().filter(|_| header.is_numeric()).map(|shape| Variable {
        name: member.name.clone(),
        shape,
        is_sparse: false,
        load: Box::new(|| member.read(|header, bytes| header.block(bytes)).map(Array::Dense)),
    }))
}
