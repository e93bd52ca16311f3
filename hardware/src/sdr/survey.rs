//! Tells from received samples whether anything is on the air in a band.
//!
//! It goes by power, not by decoding, so it hears every technology. The band is cut into slices of
//! half a GSM channel. A slice's level is the median of its spectrum, which passes over the radio's
//! own narrow spurs, and the quietest slices give the radio's noise.

use std::f32::consts::PI;
use std::ops::Range;

use ecallbox_config::Cells;
use ecallbox_types::SampleRate;
use ecallbox_types::gsm::Arfcn;
use num_complex::Complex32;
use rustfft::FftPlanner;

const SLICE_HZ: f64 = 100e3;
const BIN_HZ: f64 = 4e3;
/// The share of the sample rate in which a radio's response is flat.
const FLAT: f64 = 0.7;
const ABOVE_NOISE_DB: f32 = 10.0;
/// No radio's own noise is so strong in one slice: this is a band that is full, or an overload.
const LOUD_DBFS: f32 = -40.0;
/// Two frames of LTE, and four of GSM.
pub(super) const SECONDS_A_STEP: f64 = 0.02;

/// The downlink of the band that the cells are in.
pub(super) fn band_hz(cells: &Cells) -> Range<f64> {
    let lte = cells.lte.first().into_iter().flat_map(|cell| {
        let (centre, (below, above)) = (cell.earfcn.downlink_hz(), cell.earfcn.room_hz());
        [centre - below, centre + above]
    });
    let gsm = cells.gsm.iter().flat_map(|cell| {
        let channels = (0..1024).filter_map(|number| cell.band.downlink_hz(Arfcn(number)).ok());
        channels.flat_map(|centre| [centre - 200_000, centre + 200_000])
    });
    let edges: Vec<_> = lte.chain(gsm).collect();
    let [low, high] = [edges.iter().min(), edges.iter().max()].map(|hz| *hz.unwrap_or(&0) as f64);
    low..high
}

pub(super) enum Finding {
    Quiet,
    /// Somewhere in the band there is not even noise.
    Deaf,
    /// The strongest slice.
    Heard {
        hz: f64,
        above_noise_db: f32,
    },
}

pub(super) struct Survey {
    band_hz: Range<f64>,
    rate_hz: f64,
    /// Each slice's middle, and its power in dBFS.
    slices: Vec<(f64, f32)>,
}

impl Survey {
    pub(super) fn new(band_hz: Range<f64>, rate: SampleRate) -> Self {
        Self { band_hz, rate_hz: rate.hz(), slices: Vec::new() }
    }

    fn slices_a_side(&self) -> i32 {
        (FLAT * self.rate_hz / 2.0 / SLICE_HZ).round() as i32
    }

    /// Where to tune, so that every slice is heard.
    pub(super) fn steps_hz(&self) -> Vec<f64> {
        let (Range { start, end }, half) = (self.band_hz.clone(), f64::from(self.slices_a_side()));
        let count = ((end - start) / (2.0 * half * SLICE_HZ)).ceil() as u32;
        (0..count).map(|step| start + f64::from(2 * step + 1) * half * SLICE_HZ).collect()
    }

    /// Takes what was received at one of the steps.
    pub(super) fn add(&mut self, centre_hz: f64, samples: &[Complex32]) {
        let size = ((self.rate_hz / BIN_HZ) as usize).next_power_of_two();
        let (spectrum, bin_hz) = (spectrum(samples, size), self.rate_hz / size as f64);
        for slice in -self.slices_a_side()..self.slices_a_side() {
            let [low, high] =
                [slice, slice + 1].map(|edge| (f64::from(edge) * SLICE_HZ / bin_hz) as isize);
            let mut bins: Vec<_> =
                (low..high).map(|bin| spectrum[bin.rem_euclid(size as isize) as usize]).collect();
            bins.sort_by(f32::total_cmp);
            let hz = centre_hz + (f64::from(slice) + 0.5) * SLICE_HZ;
            if self.band_hz.contains(&hz) {
                self.slices.push((hz, 10.0 * (bins[bins.len() / 2] * bins.len() as f32).log10()));
            }
        }
    }

    pub(super) fn finding(mut self) -> Finding {
        self.slices.sort_by(|one, other| one.1.total_cmp(&other.1));
        let measured = self.slices.iter().all(|(_, level)| level.is_finite());
        // Even a full band has gaps between its carriers.
        let quiet = self.slices.get(self.slices.len() / 50);
        match quiet.zip(self.slices.last()) {
            Some((&(_, noise), &(hz, level))) if measured => {
                if level > (noise + ABOVE_NOISE_DB).min(LOUD_DBFS) {
                    Finding::Heard { hz, above_noise_db: level - noise }
                } else {
                    Finding::Quiet
                }
            }
            _ => Finding::Deaf,
        }
    }
}

/// The mean power in each bin, under a Hann window.
fn spectrum(samples: &[Complex32], size: usize) -> Vec<f32> {
    let transform = FftPlanner::new().plan_fft_forward(size);
    let window: Vec<_> = (0..size).map(|n| (PI * n as f32 / size as f32).sin().powi(2)).collect();
    let window_power: f32 = window.iter().map(|weight| weight * weight).sum();
    let scale = 1.0 / (window_power * (samples.len() / size * size) as f32);
    let mut power = vec![0.0; size];
    for block in samples.chunks_exact(size) {
        let mut bins: Vec<_> = block.iter().zip(&window).map(|(x, weight)| x * weight).collect();
        transform.process(&mut bins);
        power.iter_mut().zip(bins).for_each(|(sum, bin)| *sum += bin.norm_sqr() * scale);
    }
    power
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;

    use super::*;

    /// Surveys 4 MHz that hold noise of this amplitude, an offset at DC, and strong `tones`.
    fn survey(noise: f32, tones: &[f64]) -> Finding {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut survey = Survey::new(925e6..929e6, SampleRate::GSM);
        for centre in survey.steps_hz() {
            let turns = tones.iter().map(|hz| (hz - centre) / SampleRate::GSM.hz());
            let turns: Vec<_> = turns.filter(|turns| turns.abs() < 0.5).collect();
            let sample = |n: u32| {
                let tone =
                    |turns: &f64| Complex32::cis((TAU * (turns * f64::from(n)).fract()) as f32);
                let [re, im] = [(); 2].map(|()| random.sample::<f32, _>(StandardNormal));
                (Complex32::new(re + 30.0, im) + turns.iter().map(tone).sum::<Complex32>()) * noise
            };
            survey.add(centre, &(0..20_000).map(sample).collect::<Vec<_>>());
        }
        survey.finding()
    }

    #[test]
    fn a_channel_is_heard_anywhere_and_a_spur_is_not() {
        assert!(matches!(survey(1e-4, &[926.03e6, 927.5e6]), Finding::Quiet));
        for centre in [925.2e6, 925.4e6, 925.8e6, 928.8e6] {
            let channel: Vec<_> = (-20..=20).map(|line| centre + f64::from(line) * 4e3).collect();
            let Finding::Heard { hz, .. } = survey(1e-4, &channel) else { panic!("{centre}") };
            assert!((hz - centre).abs() < 100e3, "{hz} for {centre}");
        }
    }

    #[test]
    fn a_full_band_and_a_dead_receiver_are_not_quiet() {
        assert!(matches!(survey(0.1, &[]), Finding::Heard { .. }));
        assert!(matches!(survey(0.0, &[]), Finding::Deaf));
    }

    #[test]
    fn a_band_of_which_one_step_was_not_heard_is_not_quiet() {
        for wild in [0.0, f32::NAN, -f32::NAN, f32::INFINITY] {
            let mut survey = Survey::new(1805e6..1880e6, SampleRate::GSM);
            survey.slices =
                (8..750).map(|slice| (1805e6 + f64::from(slice) * SLICE_HZ, -90.0)).collect();
            survey.add(survey.steps_hz()[0], &[Complex32::new(wild, wild); 2048]);
            assert!(matches!(survey.finding(), Finding::Deaf), "{wild}");
        }
    }
}
