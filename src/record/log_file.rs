//! A file that grows by whole records.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use ecallbox_report::printable;
use serde_json::Value;

use crate::exit::Failure;

/// Whether the program is killed or the disk fills, it ends with a whole record and has no gap.
pub(crate) struct LogFile {
    path: PathBuf,
    file: File,
    length: u64,
    /// Why nothing more is written.
    fault: Option<std::io::Error>,
}

impl LogFile {
    pub(crate) fn create(path: PathBuf) -> Result<Self, Failure> {
        let file = File::create(&path).map_err(|error| Failure::writing(&path, error))?;
        Ok(Self { path, file, length: 0, fault: None })
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    /// Appends a line of JSON, with whatever could steer a terminal spelt out.
    pub(crate) fn append_json(&mut self, value: &Value) -> Result<(), Failure> {
        self.append(printable(&format!("{value}\n")).as_bytes())
    }

    /// Appends `record` in one write.
    pub(super) fn append(&mut self, record: &[u8]) -> Result<(), Failure> {
        if self.fault.is_none() {
            self.fault = self.file.write_all(record).err();
            match self.fault {
                None => self.length += record.len() as u64,
                // A full disk takes the part that fits.
                Some(_) => drop(self.file.set_len(self.length)),
            }
        }
        self.fault.as_ref().map_or(Ok(()), |error| Err(Failure::writing(&self.path, error)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn json_keeps_its_meaning_and_cannot_steer_a_terminal() {
        let folder = tempfile::tempdir().unwrap();
        let mut file = LogFile::create(folder.path().join("events")).unwrap();
        file.append_json(&"\u{9b}2J\u{202e}".into()).unwrap();
        assert_eq!(std::fs::read_to_string(file.path()).unwrap(), "\"\\u009b2J\\u202e\"\n");
    }
}
