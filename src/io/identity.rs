//! Whether two paths lead to one file. The file system decides, never the spelling.

use std::fs::{self, File};
use std::io;
use std::path::Path;

use same_file::Handle;

use super::atomic::{DRAFT_PREFIX, Destination, folder_of};

/// Whether writing `output` would change the file that is read as `input`.
pub(crate) fn would_overwrite(output: &Path, input: &Path) -> bool {
    let (written, read) = (regular(output, Handle::stdout), regular(input, Handle::stdin));
    written.is_some() && written == read
}

/// Whether writing both would lose one of them. Streams take one after the other.
pub(crate) fn would_collide(first: &Path, second: &Path) -> bool {
    match [first, second].map(|path| Destination::of(path).ok()) {
        [Some(Destination::File(first, None)), Some(Destination::File(second, None))] => {
            would_be_one_file(&first, &second).unwrap_or(first == second)
        }
        [Some(Destination::File(..)), _] | [_, Some(Destination::File(..))] => {
            let [first, second] = [first, second].map(|path| regular(path, Handle::stdout));
            first.is_some() && first == second
        }
        _ => false,
    }
}

#[derive(PartialEq)]
enum Identity {
    Open(Handle),
    /// Of a file that may be written but not read.
    Canonical(std::path::PathBuf),
}

/// The regular file at `path`, or behind the standard stream if that is `-`.
/// Nothing else is opened, since opening a pipe could block.
fn regular(path: &Path, standard: fn() -> io::Result<Handle>) -> Option<Identity> {
    if path == "-" {
        let handle = standard().ok()?;
        return handle.as_file().metadata().ok()?.is_file().then_some(Identity::Open(handle));
    }
    fs::metadata(path).ok().filter(fs::Metadata::is_file)?;
    let opened = Handle::from_path(path).map(Identity::Open);
    opened.or_else(|_| path.canonicalize().map(Identity::Canonical)).ok()
}

/// For files that do not exist yet. The first is made in a scratch folder beside its place, and
/// sought by way of the second. That follows the file system's own rules for case and accents.
fn would_be_one_file(first: &Path, second: &Path) -> io::Result<bool> {
    let name = |path| Path::file_name(path).unwrap_or_default();
    let scratch = tempfile::Builder::new().prefix(DRAFT_PREFIX).tempdir_in(folder_of(first))?;
    File::create_new(scratch.path().join(name(first)))?;
    folder_of(second).join(name(scratch.path())).join(name(second)).try_exists()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_existing_file_is_known_by_any_name() {
        let folder = tempfile::tempdir().unwrap();
        let at = |name: &str| folder.path().join(name);
        fs::create_dir(at("inner")).unwrap();
        ["data", "twin"].into_iter().for_each(|name| fs::write(at(name), "1").unwrap());
        fs::hard_link(at("data"), at("hard")).unwrap();
        for (name, is_same) in
            [("inner/../data", true), ("hard", true), ("twin", false), ("absent", false)]
        {
            assert_eq!(would_overwrite(&at(name), &at("data")), is_same, "{name}");
            assert_eq!(would_collide(&at(name), &at("data")), is_same, "{name}");
        }
    }

    #[test]
    fn new_files_are_compared_as_the_file_system_would_make_them() {
        let folder = tempfile::tempdir().unwrap();
        let at = |name: &str| folder.path().join(name);
        fs::create_dir(at("inner")).unwrap();
        assert!(would_collide(&at("new"), &at("inner/../new")));
        assert!(!would_collide(&at("new"), &at("inner/new")));
        assert!(!would_collide(&at("new"), &at("other")));
        assert_eq!(would_collide(&at("new"), &at("NEW")), at("INNER").exists());
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    }

    #[cfg(unix)]
    #[test]
    fn links_are_followed_even_to_a_file_that_is_not_there() {
        let folder = tempfile::tempdir().unwrap();
        let at = |name: &str| folder.path().join(name);
        std::os::unix::fs::symlink("new", at("link")).unwrap();
        std::os::unix::fs::symlink(".", at("here")).unwrap();
        assert!(would_collide(&at("link"), &at("here/new")));
        fs::write(at("new"), "1").unwrap();
        assert!(would_overwrite(&at("here/link"), &at("new")));
        assert!(!would_overwrite(Path::new("/dev/null"), Path::new("/dev/null")));
    }
}
