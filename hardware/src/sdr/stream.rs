//! SoapySDR's two streams, as the real-time pipeline takes them.
//!
//! A time-out carries no text, so the crate's errors allocate nothing in steady state.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use ecallbox_phy::dsp::mix;
use num_complex::Complex32;
use soapysdr::Direction::Tx;
use soapysdr::ErrorCode;

use super::SdrError;
use super::device::{CHANNEL, CHECK_THE_CABLE, Device};
use crate::realtime::{LONGEST_SILENCE, Received, RxStream, StreamError, TxStream};

/// How far a carrier is moved from the oscillator, as a share of the sample rate.
pub(super) const OFF_CENTRE: f64 = 0.25;
const LONGEST_WRITE_SECONDS: f64 = 0.001;
/// A stream is taken to have stopped once nothing has come for so long.
const STOPPED: Duration = Duration::from_millis(10);

fn translate(error: soapysdr::Error) -> StreamError {
    match error.code {
        ErrorCode::Timeout => StreamError::TimedOut,
        ErrorCode::Overflow
        | ErrorCode::Underflow
        | ErrorCode::TimeError
        | ErrorCode::Corruption => StreamError::Slipped,
        _ => fatal(error),
    }
}

fn fatal(error: soapysdr::Error) -> StreamError {
    StreamError::Fatal(match error.message.as_str() {
        "" => format!("the driver reports {:?}", error.code),
        _ => error.message,
    })
}

fn micros(timeout: Duration) -> i64 {
    timeout.as_micros() as i64
}

/// What both streams agree on.
#[derive(Clone)]
struct Grid {
    /// The nanosecond of the first sample received. A USRP's samples fall on whichever tick of its
    /// master clock it was started at.
    epoch: Arc<OnceLock<i64>>,
    rate_hz: f64,
    /// Turns a sample by which the signal lies above the oscillator.
    shift: f64,
}

impl Grid {
    fn stamp(&self, nanos: i64) -> i64 {
        ((nanos - self.epoch.get_or_init(|| nanos)) as f64 * self.rate_hz / 1e9).round() as i64
    }

    fn nanos(&self, stamp: i64) -> i64 {
        self.epoch.get().unwrap_or(&0) + (stamp as f64 * 1e9 / self.rate_hz).round() as i64
    }

    /// Moves the samples from `stamp` on up by the shift, or down for a `sign` of -1.
    fn rotate(&self, stamp: i64, samples: &mut [Complex32], sign: f64) {
        if self.shift != 0.0 {
            mix(samples, stamp as f64 * sign * self.shift, sign * self.shift);
        }
    }
}

pub(super) struct Receiver {
    stream: soapysdr::RxStream<Complex32>,
    grid: Grid,
    /// The samples read so far. The shift follows these, because a stamp may jitter.
    count: i64,
    /// The last thing that came was the report of an overflow.
    overflowed: bool,
}

impl Receiver {
    pub(super) fn new(device: &Device, shift: f64) -> Result<Self, SdrError> {
        let grid = Grid { epoch: Arc::default(), rate_hz: device.stamp_rate_hz, shift };
        Ok(Self { stream: device.rx_stream()?, grid, count: 0, overflowed: false })
    }

    /// Streams just long enough to fill `samples` so many `times`, and returns how often some were
    /// lost.
    pub(super) fn capture(
        &mut self,
        samples: &mut [Complex32],
        times: usize,
    ) -> Result<u32, SdrError> {
        let lost = |cause: &str| {
            SdrError::device(format_args!("the radio does not receive: {cause}"), CHECK_THE_CABLE)
        };
        self.stream.activate(None).map_err(|error| lost(&error.to_string()))?;
        let (mut done, mut gaps, mut next, mut heard) = (0, 0, None, Instant::now());
        while done < times * samples.len() {
            let filled = done % samples.len();
            match self.read(&mut samples[filled..], LONGEST_SILENCE) {
                Ok(Received { stamp, length: length @ 1.. }) => {
                    gaps += u32::from(next.is_some_and(|next| stamp.abs_diff(next) > 2));
                    (done, next, heard) =
                        (done + length, Some(stamp + length as i64), Instant::now());
                }
                Err(StreamError::Fatal(cause)) => return Err(lost(&cause)),
                _ if heard.elapsed() >= LONGEST_SILENCE => return Err(lost("no samples come")),
                _ => {}
            }
        }
        self.stream.deactivate(None).map_err(|error| lost(&error.to_string()))?;
        // A USRP still delivers what was on its way, which must not pass for the next capture.
        let (rest, stopped) = (&mut [Complex32::ZERO; 2048], Instant::now());
        while matches!(
            self.stream.read(&mut [rest], micros(STOPPED)).map_err(translate),
            Ok(_) | Err(StreamError::Slipped)
        ) {
            if stopped.elapsed() > LONGEST_SILENCE {
                return Err(lost("its stream does not stop"));
            }
        }
        Ok(gaps)
    }
}

impl RxStream for Receiver {
    fn start(&mut self) -> Result<(), StreamError> {
        self.stream.activate(None).map_err(fatal)
    }

    fn read(
        &mut self,
        samples: &mut [Complex32],
        timeout: Duration,
    ) -> Result<Received, StreamError> {
        let overflowed = std::mem::take(&mut self.overflowed);
        let timeout = if overflowed { timeout.min(STOPPED) } else { timeout };
        let length = match self.stream.read(&mut [samples], micros(timeout)) {
            Ok(0) => return Err(StreamError::TimedOut),
            Ok(length) => length,
            // A B2x0 stops at an overflow, and not every release of UHD starts it again.
            Err(error) if error.code == ErrorCode::Timeout && overflowed => {
                self.stream.deactivate(None).map_err(fatal)?;
                return self.start().and(Err(StreamError::Slipped));
            }
            Err(error) => {
                self.overflowed = error.code == ErrorCode::Overflow;
                return Err(translate(error));
            }
        };
        self.grid.rotate(self.count, &mut samples[..length], -1.0);
        self.count += length as i64;
        let stamp = self.grid.stamp(self.stream.time_ns());
        Ok(Received { stamp, length })
    }
}

/// Dropping it switches it off.
pub(super) struct Transmitter {
    stream: soapysdr::TxStream<Complex32>,
    driver: soapysdr::Device,
    /// `None` once it has been applied.
    least_gain_db: Option<f64>,
    grid: Grid,
    outgoing: Vec<Complex32>,
    has_status: bool,
}

impl Transmitter {
    pub(super) fn new(device: &Device, receiver: &Receiver) -> Result<Self, SdrError> {
        Ok(Self {
            stream: device.tx_stream()?,
            driver: device.driver.clone(),
            least_gain_db: Some(device.least_tx_gain_db()),
            grid: receiver.grid.clone(),
            outgoing: vec![
                Complex32::ZERO;
                (LONGEST_WRITE_SECONDS * device.rate.hz()) as usize + 2
            ],
            has_status: true,
        })
    }
}

impl TxStream for Transmitter {
    fn start(&mut self) -> Result<(), StreamError> {
        self.stream.activate(None).map_err(fatal)
    }

    fn write(
        &mut self,
        stamp: i64,
        samples: &[Complex32],
        ends_burst: bool,
        timeout: Duration,
    ) -> Result<usize, StreamError> {
        let length = samples.len().min(self.outgoing.len());
        let outgoing = &mut self.outgoing[..length];
        outgoing.copy_from_slice(&samples[..length]);
        self.grid.rotate(stamp, outgoing, 1.0);
        // LimeSuite's conversion to integers wraps round.
        for sample in &mut *outgoing {
            *sample = Complex32::new(sample.re.clamp(-1.0, 1.0), sample.im.clamp(-1.0, 1.0));
        }
        let at = Some(self.grid.nanos(stamp));
        self.stream.write(&[outgoing], at, ends_burst, micros(timeout)).map_err(translate)
    }

    fn status(&mut self) -> Result<(), StreamError> {
        if !self.has_status {
            return Err(StreamError::TimedOut);
        }
        match self.stream.read_status(&mut 0, &mut 0, &mut 0, 0) {
            Err(error) if error.code == ErrorCode::NotSupported => {
                self.has_status = false;
                Err(StreamError::TimedOut)
            }
            report => report.map(drop).map_err(translate),
        }
    }

    /// UHD ignores the deactivation of a transmitter, and samples may still wait in the device. So
    /// the gain goes first. A radio that refuses either has been unplugged.
    fn stop(&mut self) {
        if let Some(gain_db) = self.least_gain_db.take() {
            let _ = self.driver.set_gain(Tx, CHANNEL, gain_db);
            let _ = self.stream.deactivate(None);
        }
    }
}

impl Drop for Transmitter {
    fn drop(&mut self) {
        self.stop();
    }
}
