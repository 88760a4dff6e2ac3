//! Gzip, bzip2 and tar. The input is the compressed data, or else members `KIND NAME:CONTENT`
//! between `|`, which get valid checksums, and the last byte says where to cut the archive.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    sqrtk_fuzz::read(&[b"\x1f\x8b\x08", data].concat());
    sqrtk_fuzz::read(&[b"BZh11AY&SY", data].concat());

    let mut archive = tar::Builder::new(Vec::new());
    for member in data.split(|&byte| byte == b'|').take(8) {
        let mut parts = member.splitn(2, |&byte| byte == b':');
        let (Some([kind, b' ', name @ ..]), Some(content)) = (parts.next(), parts.next()) else {
            continue;
        };
        let mut header = tar::Header::new_gnu();
        header.as_old_mut().name.iter_mut().zip(name).for_each(|(to, from)| *to = *from);
        header.set_entry_type(tar::EntryType::new(*kind));
        header.set_size(content.len() as u64);
        header.set_cksum();
        archive.append(&header, content).unwrap();
    }
    let archive = archive.into_inner().unwrap();
    let cut = 8 * usize::from(data.last().copied().unwrap_or(0));
    sqrtk_fuzz::read(&archive[..archive.len().saturating_sub(cut)]);
});
