//! The radio's samples as SigMF. The sample loop only copies them into buffers that exist already,
//! and a thread of its own writes those.

use std::path::Path;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, TryRecvError, bounded};
use ecallbox_config::Cells;
use ecallbox_hardware::recording::{RecordingError, Writer};
use ecallbox_hardware::{Radio, RadioError};
use ecallbox_types::{SampleRate, SampleTime};
use num_complex::Complex32;

use crate::cli::Streams;
use crate::exit::{Exit, Failure};

const CHUNK_SAMPLES: usize = 1 << 15;
/// How long the disk may stall before samples are lost.
const RESERVE_S: f64 = 1.0;
/// The thread looks for work this often, because waking it would cost the sample loop a lock.
const POLL: Duration = Duration::from_millis(5);

pub(crate) fn is_iq(name: &str) -> bool {
    ["downlink.sigmf-", "uplink.sigmf-"].iter().any(|start| name.starts_with(start))
}

struct Chunk {
    start: SampleTime,
    samples: Vec<Complex32>,
}

impl Chunk {
    fn end(&self) -> SampleTime {
        self.start + self.samples.len() as SampleTime
    }
}

/// One direction.
struct Track {
    filling: Option<Chunk>,
    empty: Receiver<Chunk>,
    full: Sender<Chunk>,
    lost: u64,
    writer: JoinHandle<Result<(), RecordingError>>,
}

impl Track {
    fn start(writer: Writer, chunks: usize) -> Result<Self, Failure> {
        let ((full, to_write), (written, empty)) = (bounded(chunks), bounded(chunks));
        for _ in 0..chunks {
            // Not zeros, so that the memory is really there before the radio starts.
            let samples = vec![Complex32::ONE; CHUNK_SAMPLES];
            let _ = written.send(Chunk { start: 0, samples });
        }
        let work = move || write(writer, &to_write, &written);
        let writer =
            thread::Builder::new().name("iq".to_owned()).spawn(work).map_err(Failure::no_thread)?;
        Ok(Self { filling: None, empty, full, lost: 0, writer })
    }

    /// If the disk is behind, it waits where it `may_wait`, and else loses the samples.
    fn push(&mut self, mut start: SampleTime, mut samples: &[Complex32], may_wait: bool) {
        while !samples.is_empty() {
            let is_done = |it: &mut Chunk| it.end() != start || it.samples.len() == CHUNK_SAMPLES;
            let _ = self.filling.take_if(is_done).map(|chunk| self.full.try_send(chunk));
            if self.filling.is_none() {
                let next =
                    if may_wait { self.empty.recv().ok() } else { self.empty.try_recv().ok() };
                self.filling = next.map(|Chunk { mut samples, .. }| {
                    samples.clear();
                    Chunk { start, samples }
                });
            }
            let Some(chunk) = &mut self.filling else {
                self.lost += samples.len() as u64;
                return;
            };
            let count = samples.len().min(CHUNK_SAMPLES - chunk.samples.len());
            chunk.samples.extend_from_slice(&samples[..count]);
            (start, samples) = (chunk.end(), &samples[count..]);
        }
    }

    /// Returns how many samples were lost.
    fn finish(self) -> Result<u64, Failure> {
        let _ = self.filling.map(|chunk| self.full.try_send(chunk));
        drop(self.full);
        let cause = match self.writer.join() {
            Ok(Ok(())) => return Ok(self.lost),
            Ok(Err(error)) => error.to_string(),
            Err(_) => "the samples: its thread has panicked".to_owned(),
        };
        Err(Failure::new(Exit::Inconclusive, format_args!("cannot write {cause}")))
    }
}

/// Each sample goes to its own place in the file, so that a gap is silence.
fn write(
    mut writer: Writer,
    full: &Receiver<Chunk>,
    empty: &Sender<Chunk>,
) -> Result<(), RecordingError> {
    let mut end = 0;
    loop {
        match full.try_recv() {
            Ok(chunk) => {
                writer.skip(chunk.start.saturating_sub(end))?;
                let repeated = end.saturating_sub(chunk.start) as usize;
                writer.write(chunk.samples.get(repeated..).unwrap_or_default())?;
                end = end.max(chunk.end());
                let _ = empty.try_send(chunk);
            }
            Err(TryRecvError::Empty) => thread::sleep(POLL),
            Err(TryRecvError::Disconnected) => return Ok(()),
        }
    }
}

/// Records what a radio sends and receives. Sample 0 of each file is air time 0.
pub(crate) struct IqRecorder {
    downlink: Option<Track>,
    uplink: Option<Track>,
}

impl IqRecorder {
    pub(crate) fn create(folder: &Path, streams: Streams, cells: &Cells) -> Result<Self, Failure> {
        let rate = cells.sample_rate();
        let chunks = (rate.hz() * RESERVE_S) as usize / CHUNK_SAMPLES + 2;
        let track = |stream, name: &str, frequency_hz| {
            let path = folder.join(name).with_extension("sigmf-meta");
            let start = || Track::start(Writer::create(&path, rate, frequency_hz)?, chunks);
            [stream, Streams::Both].contains(&streams).then(start).transpose()
        };
        Ok(Self {
            downlink: track(Streams::Downlink, "downlink", cells.centre_hz())?,
            uplink: track(Streams::Uplink, "uplink", cells.uplink_centre_hz())?,
        })
    }

    /// `radio`, for carrying samples while they are recorded.
    pub(crate) fn tap<'a>(&'a mut self, radio: &'a mut dyn Radio) -> impl Radio + 'a {
        Tap { recorder: self, radio }
    }

    /// Whether a file can be written no further. [`Self::finish`] says why.
    pub(crate) fn has_failed(&self) -> bool {
        self.downlink.iter().chain(&self.uplink).any(|track| track.writer.is_finished())
    }

    /// Completes the files. Returns how many samples the disk was too slow for.
    pub(crate) fn finish(self) -> Result<u64, Failure> {
        let lost = [self.downlink, self.uplink].map(|track| track.map_or(Ok(0), Track::finish));
        lost.into_iter().sum()
    }
}

struct Tap<'a> {
    recorder: &'a mut IqRecorder,
    radio: &'a mut dyn Radio,
}

impl Radio for Tap<'_> {
    fn sample_rate(&self) -> SampleRate {
        self.radio.sample_rate()
    }

    fn lead(&self) -> SampleTime {
        self.radio.lead()
    }

    fn transmit(&mut self, start: SampleTime, samples: &[Complex32]) -> Result<(), RadioError> {
        self.radio.transmit(start, samples)?;
        if let Some(track) = &mut self.recorder.downlink {
            track.push(start, samples, !self.radio.is_real());
        }
        Ok(())
    }

    fn receive(&mut self, samples: &mut [Complex32]) -> Result<SampleTime, RadioError> {
        let start = self.radio.receive(samples)?;
        if let Some(track) = &mut self.recorder.uplink {
            track.push(start, samples, !self.radio.is_real());
        }
        Ok(start)
    }

    fn slips(&self) -> u64 {
        self.radio.slips()
    }

    fn is_real(&self) -> bool {
        self.radio.is_real()
    }
}

#[cfg(test)]
mod tests {
    use ecallbox_config::Preset;
    use ecallbox_hardware::recording::Reader;

    use super::*;

    fn writer(path: &Path) -> Writer {
        Writer::create(path, Preset::VIRTUAL.bench().cells.sample_rate(), 0).unwrap()
    }

    #[test]
    fn each_sample_lands_at_its_time() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.sigmf-meta");
        let mut expected: Vec<_> = (0..200_000).map(|at| Complex32::new(at as f32, 1.0)).collect();
        let mut track = Track::start(writer(&path), 2).unwrap();
        for block in [0..100, 100..90_000, 90_500..150_000, 149_000..200_000] {
            track.push(block.start as SampleTime, &expected[block], true);
        }
        assert_eq!(track.finish().unwrap(), 0);

        expected[90_000..90_500].fill(Complex32::ZERO);
        let (mut reader, mut read) = (Reader::open(&path, None, None).unwrap(), Vec::new());
        let mut block = [Complex32::ZERO; 4096];
        while let count @ 1.. = reader.read(&mut block).unwrap() {
            read.extend_from_slice(&block[..count]);
        }
        assert!(read == expected);
    }

    #[test]
    fn a_stalled_disk_costs_a_real_radio_neither_a_wait_nor_an_allocation() {
        let ((full, _unwritten), (written, empty)) = (bounded(1), bounded(1));
        written.send(Chunk { start: 0, samples: vec![Complex32::ONE; CHUNK_SAMPLES] }).unwrap();
        let writer = thread::spawn(|| Ok(()));
        let mut track = Track { filling: None, empty, full, lost: 0, writer };
        let allocations = allocation_counter::measure(|| {
            (0..100).for_each(|block| track.push(block * 1000, &[Complex32::ONE; 1000], false));
        });
        assert_eq!(allocations.count_total, 0);
        assert_eq!(track.finish().unwrap(), 100_000 - CHUNK_SAMPLES as u64);
    }
}
