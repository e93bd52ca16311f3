//! A radio with a clock of its own. One thread reads it and one writes to it; the thread that uses
//! the [`Radio`] does the signal processing between them.

mod priority;
mod queue;
mod receiver;
mod shared;
mod stream;
#[cfg(test)]
mod tests;
mod transmitter;

use std::convert::Infallible;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};
use ecallbox_types::{AirTime, SampleRate, SampleTime};
use num_complex::Complex32;

pub use self::priority::{NoPriority, probe_priority};
use self::queue::{Chunk, End, queue};
use self::receiver::Reader;
use self::shared::Shared;
pub use self::stream::{Received, RxStream, StreamError, TxStream};
use self::transmitter::Writer;
use crate::{Radio, RadioError};

/// A stream that moves no sample for so long has failed.
pub(crate) const LONGEST_SILENCE: Duration = Duration::from_secs(3);
/// Each queue holds 128 ms.
const CHUNKS: usize = 128;

/// How a device keeps time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timing {
    /// What is sent with the stamp `t` is received, through a cable, with the stamp `t + delay`.
    pub delay: i64,
    /// How far ahead to schedule, where the network allows that much.
    pub lead: Duration,
    /// By how many samples a received stamp may be off although none was lost.
    pub jitter: u32,
    /// A write that is less far ahead of the last received sample may be dropped without a report, so
    /// it counts as late. Zero for a device that reports every late burst.
    pub safe_notice: Duration,
}

/// What has gone wrong with a radio's timing, and how close it came.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Health {
    /// Breaks in what was received.
    pub overflows: u64,
    /// Blocks that were not, or may not have been, sent whole and on time.
    pub late_blocks: u64,
    /// The least by which a write was ahead of the last received sample.
    pub least_notice: Option<Duration>,
}

/// The pipeline's measures, in samples.
#[derive(Clone, Copy)]
struct Sizes {
    delay: i64,
    jitter: i64,
    /// The most that is read at once, so that the device's time is known closely.
    read: usize,
    /// The most that passes between two threads at once, and is written at once.
    chunk: usize,
    /// What is thrown away before the count begins.
    settling: usize,
    /// From then until sample 0, so that the first blocks are in time.
    head_start: i64,
    /// A write that is less far ahead of the receiver cannot cross USB in time.
    notice: i64,
    safe_notice: i64,
    between_bursts: i64,
}

impl Sizes {
    fn new(rate: SampleRate, timing: Timing) -> Self {
        let micros = |count| rate.sample_at(AirTime::ZERO + Duration::from_micros(count));
        Self {
            delay: timing.delay,
            jitter: timing.jitter.into(),
            read: micros(250) as usize,
            chunk: micros(1000) as usize,
            settling: micros(50_000) as usize,
            head_start: micros(20_000) as i64,
            notice: micros(250) as i64,
            safe_notice: rate.sample_at(AirTime::ZERO + timing.safe_notice) as i64,
            between_bursts: micros(50) as i64,
        }
    }
}

/// A [`Radio`] on a driver's two streams. Sample 0 comes about 70 ms after the first call to
/// transmit or receive, and nothing is sent before the first call to transmit. Up to 128 blocks of
/// up to 1 ms can wait to be sent. Dropping it switches the transmitter off.
pub struct RealTimeRadio {
    rate: SampleRate,
    lead: SampleTime,
    sizes: Sizes,
    shared: Arc<Shared>,
    uplink: End,
    /// `None` once it has been switched off.
    downlink: Option<End>,
    /// The chunk that is being handed out.
    current: Option<Chunk>,
    /// The next sample to be handed out.
    position: SampleTime,
    /// The end of the last chunk.
    queued_until: SampleTime,
    transmitting: bool,
    overflows: u64,
    /// These close when the transmitter's and the receiver's thread have dropped their streams.
    ended: [Receiver<Infallible>; 2],
    raised: Option<priority::Raised>,
}

impl RealTimeRadio {
    /// Starts the receiver. Both streams must have been set up at `rate`, and neither started.
    pub fn start(
        mut rx: impl RxStream,
        tx: impl TxStream,
        rate: SampleRate,
        timing: Timing,
    ) -> Result<Self, RadioError> {
        let (sizes, shared) = (Sizes::new(rate, timing), Arc::new(Shared::default()));
        let (read, uplink) = queue(CHUNKS, sizes.chunk);
        let (downlink, written) = queue(CHUNKS, sizes.chunk);
        let (running, all_running) = bounded(0);
        let writer = spawn("radio-tx", &shared, running.clone(), move |shared, running| {
            shared.transmitter.get_or_init(priority::current);
            drop(running);
            Writer::new(shared, tx, sizes).run(&written);
        })?;
        let reader = spawn("radio-rx", &shared, running, move |shared, running| {
            shared.receiver.get_or_init(priority::current);
            drop(running);
            Reader::new(shared, read, sizes).run(&mut rx);
        })?;
        let _ = all_running.recv();
        Ok(Self {
            rate,
            lead: rate.sample_at(AirTime::ZERO + timing.lead),
            sizes,
            shared,
            uplink,
            downlink: Some(downlink),
            current: None,
            position: 0,
            queued_until: 0,
            transmitting: false,
            overflows: 0,
            ended: [writer, reader],
            raised: None,
        })
    }

    fn failure(&self) -> RadioError {
        // A thread that has panicked closes its queue before it can say so.
        let _ = self.ended[1].recv_timeout(LONGEST_SILENCE);
        self.shared.failure.get().cloned().map_or(RadioError::SwitchedOff, RadioError::Stream)
    }

    /// The first chunk that reaches beyond the position.
    fn chunk(&mut self) -> Result<Chunk, RadioError> {
        let mut heard = self.shared.heard.load(SeqCst);
        loop {
            match self.current.take() {
                Some(chunk) if chunk.end() > self.position => return Ok(chunk),
                Some(spent) => self.uplink.pass(spent),
                None => {}
            }
            match self.uplink.incoming.recv_timeout(2 * LONGEST_SILENCE) {
                Ok(chunk) => {
                    self.overflows += u64::from(chunk.start != self.queued_until);
                    self.queued_until = chunk.end();
                    self.current = Some(chunk);
                }
                Err(RecvTimeoutError::Disconnected) => return Err(self.failure()),
                Err(RecvTimeoutError::Timeout) => {
                    if std::mem::replace(&mut heard, self.shared.heard.load(SeqCst)) == heard {
                        self.shared.fail("its driver does not answer".to_owned());
                        return Err(self.failure());
                    }
                }
            }
        }
    }
}

/// Returns a channel that closes when `work` has ended and dropped what it owns.
fn spawn(
    name: &'static str,
    shared: &Arc<Shared>,
    running: Sender<Infallible>,
    work: impl FnOnce(&Shared, Sender<Infallible>) + Send + 'static,
) -> Result<Receiver<Infallible>, RadioError> {
    let (own, (alive, ended)) = (Arc::clone(shared), bounded(0));
    let spawned = std::thread::Builder::new().name(name.to_owned()).spawn(move || {
        let _alive: Sender<Infallible> = alive;
        if catch_unwind(AssertUnwindSafe(|| work(&own, running))).is_err() {
            own.fail(format!("the thread {name} panicked"));
        }
    });
    spawned.map(|_| ended).map_err(|cause| RadioError::Setup(format!("no thread: {cause}")))
}

impl Radio for RealTimeRadio {
    fn sample_rate(&self) -> SampleRate {
        self.rate
    }

    fn lead(&self) -> SampleTime {
        self.lead
    }

    fn transmit(&mut self, start: SampleTime, samples: &[Complex32]) -> Result<(), RadioError> {
        let Some(downlink) = self.downlink.as_mut().filter(|_| !self.shared.is_stopping()) else {
            return Err(self.failure());
        };
        self.transmitting |= !samples.is_empty();
        let size = self.sizes.chunk;
        for (part, start) in samples.chunks(size).zip((start..).step_by(size)) {
            match downlink.take_empty(start) {
                Some(mut chunk) => {
                    chunk.samples.extend_from_slice(part);
                    downlink.pass(chunk);
                }
                None => _ = self.shared.late.fetch_add(1, SeqCst),
            }
        }
        Ok(())
    }

    /// Lost samples become silence, as in a fade. A gap longer than the lead has cost the downlink
    /// too, and is jumped over.
    fn receive(&mut self, samples: &mut [Complex32]) -> Result<SampleTime, RadioError> {
        if !self.transmitting {
            self.shared.wanted.store(true, SeqCst);
        }
        self.shared.awaited.store((self.position + samples.len() as SampleTime) as i64, SeqCst);
        let mut filled = 0;
        while filled < samples.len() {
            let chunk = self.chunk()?;
            if filled == 0 && chunk.start > self.position + self.lead {
                self.position = chunk.start;
            }
            let room = &mut samples[filled..];
            let length = if chunk.start > self.position {
                let length = (chunk.start - self.position).min(room.len() as SampleTime) as usize;
                room[..length].fill(Complex32::ZERO);
                length
            } else {
                let fresh = &chunk.samples[(self.position - chunk.start) as usize..];
                let length = fresh.len().min(room.len());
                room[..length].copy_from_slice(&fresh[..length]);
                length
            };
            (filled, self.position) = (filled + length, self.position + length as SampleTime);
            self.current = Some(chunk);
        }
        Ok(self.position - filled as SampleTime)
    }

    fn slips(&self) -> u64 {
        self.overflows + self.shared.late.load(SeqCst)
    }

    fn health(&self) -> Option<Health> {
        let notice = self.shared.least_notice.load(SeqCst).checked_sub(1);
        Some(Health {
            overflows: self.overflows,
            late_blocks: self.shared.late.load(SeqCst),
            least_notice: notice.map(|samples| self.rate.time_of(samples) - AirTime::ZERO),
        })
    }

    fn is_real(&self) -> bool {
        true
    }

    fn take_priority(&mut self) -> Result<(), NoPriority> {
        if self.raised.is_none() && !self.shared.is_stopping() {
            let threads = [&self.shared.receiver, &self.shared.transmitter];
            let threads: Vec<_> = threads.iter().filter_map(|id| id.get().copied()).collect();
            self.raised = Some(priority::raise(&threads)?);
        }
        Ok(())
    }

    fn switch_off(&mut self) {
        self.shared.stopping.store(true, SeqCst);
        if self.downlink.take().is_some() {
            // A driver that hangs must not keep the results from being written.
            for ended in &self.ended {
                let _ = ended.recv_timeout(LONGEST_SILENCE);
            }
        }
        self.raised = None;
    }
}

impl Drop for RealTimeRadio {
    fn drop(&mut self) {
        self.switch_off();
    }
}
