//! PETSc binary of both widths. Most bytes of the input stand for a whole integer, so that a small
//! mutation still gives a file of nearly the right form.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    for width in [4, 8] {
        let (mut file, mut bytes) = (Vec::new(), data.iter().copied());
        while let Some(byte) = bytes.next() {
            let integer: i64 = match byte {
                b'M' => 1_211_216,
                b'V' => 1_211_214,
                b'S' => 1_211_218,
                b'+' => i64::MAX >> (64 - 8 * width),
                b'-' => -1,
                b'=' => {
                    file.extend(bytes.by_ref().take(4));
                    continue;
                }
                _ => i64::from(byte % 16),
            };
            file.extend(&integer.to_be_bytes()[8 - width..]);
        }
        sqrtk_fuzz::read(&file);
    }
});
