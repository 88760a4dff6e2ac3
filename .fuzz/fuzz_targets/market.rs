//! Matrix Market. A comment on each line sends it to the patient parser, which must agree with the
//! fast one.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let file = [b"%%MatrixMarket ", data].concat();
    let mut commented = Vec::new();
    for &byte in &file {
        if byte == b'\n' || byte == b'\r' {
            commented.extend(b" %");
        }
        commented.push(byte);
    }
    let [fast, patient] = [&file, &commented].map(|file| sqrtk_fuzz::read(file).0);
    // The comments may move a NUL, or the header of another format, out of what is recognised.
    if !data.contains(&0) && !data.contains(&b'(') {
        assert_eq!(fast.map(|system| system.matrix), patient.map(|system| system.matrix));
    }
});
