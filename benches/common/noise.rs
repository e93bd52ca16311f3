//! A receiver's noise, at no more cost than an addition.

use ecallbox_config::Preset;
use ecallbox_hardware::{Radio, SimulatedRadio};
use ecallbox_types::{Antenna, SampleRate, SampleTime};
use num_complex::Complex32;

const DBFS: f64 = -105.0;
const PLACES: usize = 10_007;
/// A subframe of the widest cell.
const LONGEST_BLOCK: usize = 30_720;

pub(crate) struct Noise(Vec<Complex32>);

/// The far end of air that carries only noise.
struct Nobody;

impl Antenna for Nobody {
    fn transmit(&mut self, _: SampleTime, _: &mut [Complex32]) {}

    fn receive(&mut self, _: SampleTime, _: &[Complex32]) {}

    fn idle_until(&self) -> Option<SampleTime> {
        None
    }
}

impl Default for Noise {
    /// A recording of simulated air, whose noise is white at any sample rate.
    fn default() -> Self {
        let ecallbox_config::Radio::Simulated(mut air) = Preset::VIRTUAL.bench().radio else {
            unreachable!("the virtual bench has simulated air");
        };
        air.noise_dbm = DBFS;
        let mut samples = vec![Complex32::ZERO; PLACES + LONGEST_BLOCK];
        let mut radio = SimulatedRadio::new(Nobody, &air, SampleRate::GSM, 1);
        radio.receive(&mut samples).expect("simulated air cannot fail");
        Self(samples)
    }
}

impl Noise {
    /// Scales `samples`, and adds a stretch of noise that `start` chooses.
    pub(crate) fn arrive(&self, start: u64, samples: &mut [Complex32], gain: f32) {
        let noise = &self.0[start as usize % PLACES..];
        samples.iter_mut().zip(noise).for_each(|(sample, noise)| *sample = *sample * gain + noise);
    }
}
