//! Harwell-Boeing, after its title.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    sqrtk_fuzz::read(&[b"Title\n", data].concat());
});
