//! What crosses between C and Rust: pointers are checked on the way in, panics stop on the way out.

use std::borrow::Cow;
use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::str::FromStr;

use sqrtk::FloatGuard;

use crate::status::{Failure, Status};

thread_local! {
    static MESSAGE: RefCell<CString> = RefCell::default();
}

/// The message of the last status returned on this thread; "" if that was success. The string
/// lasts until this thread next calls a function that returns a status.
#[unsafe(no_mangle)]
pub extern "C" fn sqrtk_last_message() -> *const c_char {
    MESSAGE.try_with(|message| message.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

#[cfg(feature = "mpi")]
pub(crate) fn last_message() -> String {
    MESSAGE.try_with(|message| message.borrow().to_string_lossy().into()).unwrap_or_default()
}

/// Runs the body of an entry point, and turns its failure or panic into a status and a message.
pub(crate) fn guard(body: impl FnOnce() -> Result<(), Failure>) -> Status {
    let _environment = FloatGuard::hold();
    let outcome = catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|panic| {
        let owned = panic.downcast_ref::<String>().map(String::as_str);
        let cause = owned.or(panic.downcast_ref::<&str>().copied()).unwrap_or("unknown");
        Err(Failure { status: Status::InternalError, message: format!("internal error: {cause}") })
    });
    // The storage is gone if an exit handler calls, and then so is the message.
    let _ = MESSAGE.try_with(|message| match &outcome {
        Ok(()) if message.borrow().is_empty() => {}
        Ok(()) => drop(message.take()),
        Err(failure) => drop(message.replace(c_string(&failure.message))),
    });
    outcome.map_or_else(|failure| failure.status, |()| Status::Ok)
}

pub(crate) fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}

/// A size or a limit, which C passes signed so that a negative one can be refused.
pub(crate) fn count(name: &str, value: i64) -> Result<usize, Failure> {
    let refuse = |_| Failure::argument(format!("{name} is {value}; it must not be negative"));
    usize::try_from(value).map_err(refuse)
}

/// The number that indices count from.
pub(crate) fn base_of(base: c_int) -> Result<u8, Failure> {
    let known = u8::try_from(base).ok().filter(|&base| base <= 1);
    known.ok_or_else(|| Failure::argument(format!("base is {base}; it must be 0 or 1")))
}

/// Refuses what cannot be the address of `length` values.
fn check<T>(name: &str, pointer: *const T, length: usize) -> Result<(), Failure> {
    let fault = if pointer.is_null() {
        "is a null pointer"
    } else if !pointer.is_aligned() {
        "is not aligned for its type"
    } else if std::alloc::Layout::array::<T>(length).is_err() {
        "is said to be longer than any array can be"
    } else {
        return Ok(());
    };
    Err(Failure::argument(format!("{name} {fault}")))
}

/// # Safety
/// Unless it is null, `pointer` leads to `length` values that do not change during `'a`.
pub(crate) unsafe fn array<'a, T>(
    name: &str,
    pointer: *const T,
    length: usize,
) -> Result<&'a [T], Failure> {
    if length == 0 {
        return Ok(&[]);
    }
    check(name, pointer, length)?;
    // SAFETY: checked above, and the rest is the caller's promise.
    Ok(unsafe { std::slice::from_raw_parts(pointer, length) })
}

/// # Safety
/// Unless it is null, `pointer` leads to a `T` that nothing else uses during `'a`.
pub(crate) unsafe fn object<'a, T>(name: &str, pointer: *mut T) -> Result<&'a mut T, Failure> {
    check(name, pointer, 1)?;
    // SAFETY: checked above, and the rest is the caller's promise.
    Ok(unsafe { &mut *pointer })
}

/// Stores a result whose place may be uninitialised.
///
/// # Safety
/// Unless it is null, `pointer` leads to room for a `T`.
pub(crate) unsafe fn store<T>(name: &str, pointer: *mut T, value: T) -> Result<(), Failure> {
    check(name, pointer, 1)?;
    // SAFETY: checked above, and the rest is the caller's promise.
    unsafe { pointer.write(value) };
    Ok(())
}

/// Stores a new handle, or null if `make` fails.
///
/// # Safety
/// As for [`store`].
pub(crate) unsafe fn create<T>(
    name: &str,
    handle: *mut *mut T,
    make: impl FnOnce() -> Result<T, Failure>,
) -> Status {
    // SAFETY: the caller's promise.
    unsafe { create_agreed(name, handle, |has_place| has_place.and_then(|()| make())) }
}

/// [`create`] for a `make` that other ranks wait for, and that must tell them of a bad `handle`.
///
/// # Safety
/// As for [`store`].
pub(crate) unsafe fn create_agreed<T>(
    name: &str,
    handle: *mut *mut T,
    make: impl FnOnce(Result<(), Failure>) -> Result<T, Failure>,
) -> Status {
    // SAFETY: the caller's promise.
    guard(|| unsafe {
        let made = make(store(name, handle, std::ptr::null_mut()))?;
        store(name, handle, Box::into_raw(Box::new(made)))
    })
}

/// Frees a handle, and leaves the last message for the caller's error path to print.
///
/// # Safety
/// `handle` is null, or came from [`create`] and is not used again.
pub(crate) unsafe fn destroy<T>(handle: *mut T) {
    if !handle.is_null() {
        // SAFETY: the caller's promise.
        let _ = catch_unwind(AssertUnwindSafe(|| drop(unsafe { Box::from_raw(handle) })));
    }
}

/// An input vector and an output vector of one length, as C passes them.
pub(crate) struct RawVectors {
    pub names: [&'static str; 2],
    pub length: i64,
    pub input: *const f64,
    pub output: *mut f64,
}

impl RawVectors {
    /// The input is copied if the two overlap, as when x is b.
    ///
    /// # Safety
    /// Unless it is null, each pointer leads to `length` values that nothing else uses during `'a`.
    pub unsafe fn checked<'a>(&self) -> Result<(Cow<'a, [f64]>, &'a mut [f64]), Failure> {
        let Self { names: [input_name, output_name], length, input, output } = *self;
        let n = count("n", length)?;
        // SAFETY: the caller's promise. The view is dropped below if the output overlaps it.
        let mut values = Cow::Borrowed(unsafe { array(input_name, input, n) }?);
        if n == 0 {
            return Ok((values, &mut []));
        }
        check(output_name, output, n)?;
        if input.addr().abs_diff(output.addr()) < size_of_val(&*values) {
            values.to_mut();
        }
        // SAFETY: checked above, and no longer shared with the input.
        Ok((values, unsafe { std::slice::from_raw_parts_mut(output, n) }))
    }
}

/// The method or preconditioner of this name.
///
/// # Safety
/// Unless it is null, `name` leads to a string that ends in NUL.
pub(crate) unsafe fn choice<T: FromStr<Err = sqrtk::Error>>(
    name: *const c_char,
) -> Result<T, Failure> {
    check("name", name, 1)?;
    // SAFETY: checked above, and the rest is the caller's promise.
    Ok(unsafe { CStr::from_ptr(name) }.to_string_lossy().parse()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_status_and_a_message() {
        assert_eq!(guard(|| panic!("row {}", 7)), Status::InternalError);
        assert_eq!(MESSAGE.with_borrow(Clone::clone).as_c_str(), c"internal error: row 7");
        assert_eq!(guard(|| Ok(())), Status::Ok);
        assert!(MESSAGE.with_borrow(|message| message.is_empty()));
    }
}
