//! Writes a recording.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use ecallbox_types::SampleRate;
use num_complex::Complex32;

use super::sigmf::Pair;
use super::{Format, RecordingError};

/// A recording that is being written. It is complete after every write.
pub struct Writer {
    path: PathBuf,
    file: File,
    format: Format,
    bytes: Vec<u8>,
}

impl Writer {
    /// Creates SigMF if `path` names one of its files. Otherwise the samples are raw, in the format
    /// that the extension names, or cf32.
    pub fn create(
        path: &Path,
        rate: SampleRate,
        frequency_hz: u64,
    ) -> Result<Self, RecordingError> {
        let (path, format) = match Pair::named_by(path) {
            Some(pair) => {
                pair.write_metadata(rate.hz(), frequency_hz)?;
                (pair.data, Format::Cf32)
            }
            None => (path.to_owned(), Format::from_extension(path).unwrap_or(Format::Cf32)),
        };
        let file = File::create(&path).map_err(|error| RecordingError::new(&path, error))?;
        Ok(Self { path, file, format, bytes: Vec::new() })
    }

    /// Leaves a silence of `samples` before the next write. Where silence is zero bytes, that is a
    /// hole in the file and takes no time.
    pub fn skip(&mut self, samples: u64) -> Result<(), RecordingError> {
        let bytes = samples.saturating_mul(self.format.sample_bytes() as u64);
        let skipped = match self.format {
            Format::Cu8 => io::copy(&mut io::repeat(128).take(bytes), &mut self.file),
            _ => self.file.seek(SeekFrom::Current(bytes.try_into().unwrap_or(i64::MAX))),
        };
        skipped.map(drop).map_err(|error| RecordingError::new(&self.path, error))
    }

    /// Appends samples.
    pub fn write(&mut self, samples: &[Complex32]) -> Result<(), RecordingError> {
        self.bytes.clear();
        self.format.encode(samples, &mut self.bytes);
        self.file.write_all(&self.bytes).map_err(|error| RecordingError::new(&self.path, error))
    }
}
