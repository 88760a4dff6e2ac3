//! .npy and .npz. The input is the file, or else arrays `NAME TYPE SHAPE VALUES` between `|`, which
//! get valid headers and checksums.
#![no_main]

use std::io::Write;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    sqrtk_fuzz::read(&[b"\x93NUMPY", data].concat());
    sqrtk_fuzz::read(&[b"PK\x03\x04", data].concat());

    let mut archive = rawzip::ZipArchiveWriter::new(Vec::new());
    for member in data.split(|&byte| byte == b'|').take(8) {
        let parts: Vec<_> = member.splitn(4, |&byte| byte == b' ').collect();
        let [name, dtype, shape, values] = parts[..] else { continue };
        let [name, dtype, shape] = [name, dtype, shape].map(String::from_utf8_lossy);
        let header = format!("{{'descr':'{dtype}','fortran_order':False,'shape':({shape})}}");
        let length = (header.len() as u32).to_le_bytes();
        let array = [b"\x93NUMPY\x02\0", &length[..], header.as_bytes(), values].concat();
        sqrtk_fuzz::read(&array);

        let name = format!("{name}.npy");
        let Ok((mut entry, checks)) = archive.new_file(&name).start() else { return };
        let mut content = checks.wrap(&mut entry);
        content.write_all(&array).unwrap();
        let (_, descriptor) = content.finish().unwrap();
        entry.finish(descriptor).unwrap();
    }
    sqrtk_fuzz::read(&archive.finish().unwrap());
});
