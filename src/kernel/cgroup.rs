//! The memory that Linux's control groups leave to this process.
//!
//! A container sets its limit at the root of what it shows. Slurm and systemd set theirs on a group
//! somewhere above the process, so every group from the process's own up to the root counts.

use std::fs::read_to_string;
use std::path::{Component, Path};

/// The names that one version of the interface uses.
struct Version {
    file_system: &'static str,
    /// In the lists of controllers. Version 2 has one tree for all, and names none.
    controller: Option<&'static str>,
    limit: &'static str,
    usage: &'static str,
    /// The lines of `memory.stat` that count as usage, but are given up before a process is killed.
    caches: &'static [&'static str],
}

const VERSIONS: [Version; 2] = [
    Version {
        file_system: "cgroup",
        controller: Some("memory"),
        limit: "memory.limit_in_bytes",
        usage: "memory.usage_in_bytes",
        caches: &["total_active_file ", "total_inactive_file "],
    },
    Version {
        file_system: "cgroup2",
        controller: None,
        limit: "memory.max",
        usage: "memory.current",
        caches: &["active_file ", "inactive_file ", "slab_reclaimable "],
    },
];

/// The number after `key` on the first line that starts with it.
pub(super) fn field(text: &str, key: &str) -> Option<usize> {
    let rest = text.lines().find_map(|line| line.strip_prefix(key))?;
    rest.split_whitespace().next()?.parse().ok()
}

/// The least room under any limit, in the file system at `root`. `resident` is what this process
/// holds, and so the least that each of its groups uses.
pub(super) fn room(root: &Path, resident: usize) -> Option<usize> {
    let groups = read_to_string(root.join("proc/self/cgroup")).ok()?;
    let mounts = read_to_string(root.join("proc/self/mountinfo")).ok()?;
    let under_mount = |version: &Version, line| {
        let (mount, group) = (version.mount(line)?, version.own_group(&groups)?);
        let top = root.join(mount.point.trim_start_matches('/'));
        // Where the process's group lies outside the mount, only the mount's own limit can be seen.
        let inside = |path: &&Path| path.components().all(|part| part != Component::ParentDir);
        let below = Path::new(group).strip_prefix(&mount.group).ok().filter(inside);
        let ancestors = below.unwrap_or(Path::new("")).ancestors();
        ancestors.filter_map(|group| version.room_in(&top.join(group), resident)).min()
    };
    let rooms = mounts.lines().flat_map(|line| VERSIONS.iter().map(move |v| under_mount(v, line)));
    rooms.flatten().min()
}

/// A tree of groups, shown from `group` down at the folder `point`.
struct Mount {
    group: String,
    point: String,
}

impl Version {
    /// From lines of the form `4:cpu,memory:/path`, or `0::/path`.
    fn own_group<'a>(&self, groups: &'a str) -> Option<&'a str> {
        groups.lines().find_map(|line| {
            let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
            controllers.split(',').any(|name| name == self.controller.unwrap_or("")).then_some(path)
        })
    }

    /// From a line of the form `36 32 0:33 GROUP POINT ... - FILE_SYSTEM SOURCE OPTIONS`.
    fn mount(&self, line: &str) -> Option<Mount> {
        let (places, kind) = line.split_once(" - ")?;
        let (file_system, options) = (kind.split(' ').next()?, kind.rsplit(' ').next()?);
        let has_memory = self.controller.is_none_or(|name| options.split(',').any(|o| o == name));
        if file_system != self.file_system || !has_memory {
            return None;
        }
        let unescape = |path: &str| path.replace("\\040", " ").replace("\\134", "\\");
        let mut paths = places.split(' ').skip(3).map(unescape);
        Some(Mount { group: paths.next()?, point: paths.next()? })
    }

    fn room_in(&self, group: &Path, resident: usize) -> Option<usize> {
        let read = |name| read_to_string(group.join(name)).unwrap_or_default();
        let limit = field(&read(self.limit), "")?;
        let (usage, statistics) = (field(&read(self.usage), ""), read("memory.stat"));
        let caches = self.caches.iter().filter_map(|key| field(&statistics, key));
        let held = caches.fold(usage.unwrap_or(0), usize::saturating_sub);
        Some(limit.saturating_sub(held.max(resident)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const UNIFIED: &str = "24 1 8:1 / / rw - ext4 /dev/sda1 rw\n\
                           30 24 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw\n";

    /// The room of a process that holds 10 bytes, with these files under /sys/fs/cgroup.
    fn room_with(groups: &str, mounts: &str, files: &[(&str, &str)]) -> Option<usize> {
        let root = tempfile::tempdir().unwrap();
        let write = |name: &str, text: &str| {
            let path = root.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        };
        write("proc/self/cgroup", groups);
        write("proc/self/mountinfo", mounts);
        files.iter().for_each(|(name, text)| write(&format!("sys/fs/cgroup/{name}"), text));
        room(root.path(), 10)
    }

    #[test]
    fn the_tightest_ancestor_counts_with_what_its_other_processes_hold() {
        let files = [
            ("slurm/memory.max", "9000\n"),
            ("slurm/job:7/memory.max", "1000\n"),
            ("slurm/job:7/memory.current", "900\n"),
            ("slurm/job:7/memory.stat", "anon 600\ninactive_file 200\nactive_file 100\n"),
            ("slurm/job:7/step/memory.max", "800\n"),
            ("slurm/job:7/step/task/memory.max", "max\n"),
            ("slurm/other/memory.max", "20\n"),
        ];
        assert_eq!(room_with("0::/slurm/job:7/step/task\n", UNIFIED, &files), Some(400));
        assert_eq!(room_with("0::/slurm/unlimited\n", UNIFIED, &files), Some(8990));
        assert_eq!(room_with("0::/user\n", UNIFIED, &files), None);
    }

    #[test]
    fn version_one_is_found_among_other_controllers() {
        let groups = "5:cpu:/other\n4:blkio,memory:/slurm/job\n0::/\n";
        let mounts = "33 32 0:30 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu\n\
                      36 32 0:33 / /sys/fs/cgroup/my\\040memory rw - cgroup cgroup rw,blkio,memory\n\
                      42 32 0:39 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n";
        let files = [
            ("cpu/slurm/memory.limit_in_bytes", "20\n"),
            ("my memory/other/memory.limit_in_bytes", "20\n"),
            ("my memory/slurm/job/memory.limit_in_bytes", "9223372036854771712\n"),
            ("my memory/slurm/memory.limit_in_bytes", "1000\n"),
            ("my memory/slurm/memory.usage_in_bytes", "700\n"),
            ("my memory/slurm/memory.stat", "inactive_file 1\ntotal_inactive_file 200\n"),
        ];
        assert_eq!(room_with(groups, mounts, &files), Some(500));
    }

    #[test]
    fn a_container_shows_its_own_group_as_the_root() {
        let mounts = "36 32 0:33 /docker/a /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory\n";
        let files =
            [("memory/memory.limit_in_bytes", "1000"), ("memory/b/memory.limit_in_bytes", "500")];
        assert_eq!(room_with("4:memory:/docker/a\n", mounts, &files), Some(990));
        assert_eq!(room_with("4:memory:/docker/a/b\n", mounts, &files), Some(490));
        assert_eq!(room_with("4:memory:/elsewhere\n", mounts, &files), Some(990));
        let files = [("memory.max", "1000"), ("../outside/memory.max", "20")];
        assert_eq!(room_with("0::/../outside\n", UNIFIED, &files), Some(990));
    }
}
