//! Replaces a file in one step, so that a failure leaves the old one untouched.

use std::fs::{self, File, Permissions};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::error::{Error, Result};

const MAX_LINKS: usize = 40;
pub(super) const DRAFT_PREFIX: &str = ".resolvent-";

pub(super) enum Destination {
    StandardOutput,
    StandardError,
    /// A device, a pipe or an open descriptor, which cannot be replaced.
    Stream,
    /// The end of any chain of links, with the permissions of the file that is there.
    File(PathBuf, Option<Permissions>),
}

impl Destination {
    pub(super) fn of(path: &Path) -> io::Result<Self> {
        if path == "-" {
            return Ok(Self::StandardOutput);
        }
        let mut target = path.to_owned();
        for _ in 0..MAX_LINKS {
            // These may lead to a regular file that the shell holds open.
            match target.to_str() {
                Some("/dev/stdout" | "/dev/fd/1") => return Ok(Self::StandardOutput),
                Some("/dev/stderr" | "/dev/fd/2") => return Ok(Self::StandardError),
                _ if target.starts_with("/dev/fd") || target.starts_with("/proc/self/fd") => {
                    return Ok(Self::Stream);
                }
                _ => {}
            }
            let Ok(link) = fs::read_link(&target) else { break };
            target = folder_of(&target).join(link);
        }
        let names_folder = path.as_os_str().to_string_lossy().ends_with(std::path::is_separator);
        match fs::metadata(path) {
            Ok(about) if about.is_dir() => {
                Err(io::Error::new(ErrorKind::IsADirectory, "it is a folder"))
            }
            Ok(about) if !about.is_file() => Ok(Self::Stream),
            Ok(about) if about.permissions().readonly() => {
                Err(io::Error::new(ErrorKind::PermissionDenied, "it is read-only"))
            }
            Ok(about) => Ok(Self::File(target, Some(about.permissions()))),
            Err(cause) if cause.kind() != ErrorKind::NotFound => Err(cause),
            Err(_) if names_folder || target.file_name().is_none() => {
                Err(io::Error::new(ErrorKind::InvalidInput, "it does not name a file"))
            }
            Err(_) => Ok(Self::File(target, None)),
        }
    }
}

pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn draft_beside(target: &Path) -> io::Result<NamedTempFile> {
    let folder = folder_of(target);
    if !folder.is_dir() {
        return Err(io::Error::new(
            ErrorKind::NotFound,
            format!("there is no folder {}", folder.display()),
        ));
    }
    // Opened the ordinary way, because temporary files are otherwise private to their owner.
    tempfile::Builder::new().prefix(DRAFT_PREFIX).make_in(folder, |draft| File::create_new(draft))
}

/// Standard output. A reader that has seen enough, such as `head`, is no error.
pub(crate) fn standard_output() -> impl Write {
    struct UntilClosed(io::StdoutLock<'static>);
    fn or_closed<T>(outcome: io::Result<T>, instead: T) -> io::Result<T> {
        match outcome {
            Err(cause) if cause.kind() == ErrorKind::BrokenPipe => Ok(instead),
            outcome => outcome,
        }
    }
    impl Write for UntilClosed {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            or_closed(self.0.write(bytes), bytes.len())
        }

        fn flush(&mut self) -> io::Result<()> {
            or_closed(self.0.flush(), ())
        }
    }
    UntilClosed(io::stdout().lock())
}

fn buffered(
    out: impl Write,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, out);
    write(&mut out)?;
    out.flush()
}

pub(crate) fn write_atomic(
    path: impl AsRef<Path>,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    let path = path.as_ref();
    let outcome = Destination::of(path).and_then(|destination| match destination {
        Destination::StandardOutput => buffered(standard_output(), write),
        Destination::StandardError => buffered(io::stderr().lock(), write),
        Destination::Stream => buffered(File::options().append(true).open(path)?, write),
        Destination::File(target, permissions) => {
            let draft = draft_beside(&target)?;
            if let Some(permissions) = permissions {
                // Some file systems have no permissions, and that should not cost the result.
                draft.as_file().set_permissions(permissions).ok();
            }
            buffered(draft.as_file(), write)?;
            draft.as_file().sync_all()?;
            draft.persist(target).map(drop).map_err(|failure| failure.error)
        }
    });
    outcome.map_err(|source| Error::Output { path: path.to_owned(), source })
}

/// Fails as [`write_atomic`] would, but changes nothing.
/// A pipe is not opened, since that could block.
pub(crate) fn check_writable(path: impl AsRef<Path>) -> Result<()> {
    let path = path.as_ref();
    let outcome = Destination::of(path).and_then(|destination| match destination {
        Destination::File(target, _) => draft_beside(&target).map(drop),
        _ => Ok(()),
    });
    outcome.map_err(|source| Error::Output { path: path.to_owned(), source })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failure_leaves_the_old_file_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("model.json");
        write_atomic(&path, |out| out.write_all(b"old")).unwrap();
        let failure = write_atomic(&path, |out| {
            out.write_all(&[0; 100_000]).and(Err(io::Error::other("full")))
        });
        assert!(matches!(failure, Err(Error::Output { .. })));
        check_writable(folder.path().join("other.json")).unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }

    #[test]
    fn the_check_names_the_obstacle() {
        let folder = tempfile::tempdir().unwrap();
        for (name, cause) in
            [("", "is a folder"), ("absent/x.csv", "no folder"), ("absent/", "not name a file")]
        {
            let message = check_writable(folder.path().join(name)).unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        }
    }

    #[cfg(unix)]
    #[test]
    fn links_and_permissions_survive() {
        use std::os::unix::fs::{PermissionsExt, symlink};
        let folder = tempfile::tempdir().unwrap();
        let [link, target, ordinary] =
            ["link", "target", "ordinary"].map(|name| folder.path().join(name));
        let mode = |path: &Path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
        symlink("target", &link).unwrap();
        fs::write(&ordinary, "").unwrap();
        write_atomic(&link, |out| out.write_all(b"first")).unwrap();
        assert_eq!(mode(&target), mode(&ordinary));
        fs::set_permissions(&target, Permissions::from_mode(0o640)).unwrap();
        write_atomic(&link, |out| out.write_all(b"second")).unwrap();
        assert!(link.is_symlink());
        assert_eq!((mode(&target), fs::read(&target).unwrap()), (0o640, b"second".to_vec()));
    }

    #[cfg(unix)]
    #[test]
    fn a_pipe_is_written_through_and_read_through() {
        use std::os::fd::AsRawFd;
        let (reader, writer) = io::pipe().unwrap();
        write_atomic(format!("/dev/fd/{}", writer.as_raw_fd()), |out| out.write_all(b"1\n2\n"))
            .unwrap();
        drop(writer);
        assert_eq!(
            crate::io::read_vector(format!("/dev/fd/{}", reader.as_raw_fd())).unwrap(),
            [1.0, 2.0]
        );
    }
}
