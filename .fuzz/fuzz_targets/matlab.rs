//! MATLAB's version 4 as it is, and version 5 after its header.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    sqrtk_fuzz::read(data);
    for mark in [b"\0\x01IM", b"\x01\0MI"] {
        sqrtk_fuzz::read(&[&[b' '; 124][..], mark, data].concat());
    }
});
