//! Plain columns, CSV and triplets, as they are and behind the mark of UTF-16.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    sqrtk_fuzz::read(data);
    sqrtk_fuzz::read(&[b"\xff\xfe", data].concat());
});
