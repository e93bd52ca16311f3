//! Bits to constellation points and back (TS 36.211 7.1).

use fearless_simd::prelude::*;
use fearless_simd::{f32x4, f32x8, f64x4};
use num_complex::Complex32;

use super::coding::bits_at;
use crate::dsp::vector::{WIDTH, load};
use crate::dsp::vectorised;

static QPSK: [Complex32; 4] = Modulation::Qpsk.points(&[1.0, -1.0]);
static QAM16: [Complex32; 16] = Modulation::Qam16.points(&[1.0, -1.0, 3.0, -3.0]);
static QAM64: [Complex32; 64] =
    Modulation::Qam64.points(&[3.0, -3.0, 5.0, -5.0, 1.0, -1.0, 7.0, -7.0]);

/// A constellation. Each has a mean power of 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Modulation {
    /// Two bits a symbol.
    Qpsk,
    /// Four bits a symbol.
    Qam16,
    /// Six bits a symbol.
    Qam64,
}

impl Modulation {
    /// Q_m.
    pub const fn bits_per_symbol(self) -> usize {
        match self {
            Self::Qpsk => 2,
            Self::Qam16 => 4,
            Self::Qam64 => 6,
        }
    }

    /// Half the distance between neighbouring points.
    const fn unit(self) -> f32 {
        // The roots of 1/2, 1/10 and 1/42.
        match self {
            Self::Qpsk => std::f32::consts::FRAC_1_SQRT_2,
            Self::Qam16 => 0.316_227_76,
            Self::Qam64 => 0.154_303_36,
        }
    }

    /// The points by their bits, the first lowest. Even bits choose the real part from `levels`,
    /// and odd bits the imaginary one.
    const fn points<const N: usize>(self, levels: &[f32]) -> [Complex32; N] {
        const fn even(bits: usize) -> usize {
            bits & 1 | bits >> 1 & 2 | bits >> 2 & 4
        }
        let (mut points, mut label) = ([Complex32::ZERO; N], 0);
        while label < N {
            let (re, im) = (levels[even(label)], levels[even(label >> 1)]);
            points[label] = Complex32::new(re * self.unit(), im * self.unit());
            label += 1;
        }
        points
    }

    /// Maps `bits` to `symbols`, as far as both reach.
    pub(super) fn map(self, bits: &[u8], symbols: &mut [Complex32]) {
        fn with<const Q: usize>(points: &[Complex32], bits: &[u8], symbols: &mut [Complex32]) {
            for (symbol, bits) in symbols.iter_mut().zip(bits.as_chunks::<Q>().0) {
                *symbol = points[(0..Q).fold(0, |sum, at| sum | usize::from(bits[at] & 1) << at)];
            }
        }
        match self {
            Self::Qpsk => with::<2>(&QPSK, bits, symbols),
            Self::Qam16 => with::<4>(&QAM16, bits, symbols),
            Self::Qam64 => with::<6>(&QAM64, bits, symbols),
        }
    }

    /// Fills `symbols` from packed bits, which have a word to spare.
    pub(super) fn map_packed(self, words: &[u32], symbols: &mut [Complex32]) {
        fn with<const N: usize>(points: &[Complex32; N], words: &[u32], symbols: &mut [Complex32]) {
            let order = N.ilog2() as usize;
            let fill = |symbols: &mut [Complex32], group: usize| {
                let bits = bits_at(words, 32 / order * order * group) as usize;
                for (at, symbol) in symbols.iter_mut().enumerate() {
                    *symbol = points[(bits >> (order * at)) % N];
                }
            };
            let mut groups = symbols.chunks_exact_mut(32 / order);
            let count = groups.len();
            groups.by_ref().enumerate().for_each(|(group, symbols)| fill(symbols, group));
            fill(groups.into_remainder(), count);
        }
        match self {
            Self::Qpsk => with(&QPSK, words, symbols),
            Self::Qam16 => with(&QAM16, words, symbols),
            Self::Qam64 => with(&QAM64, words, symbols),
        }
    }

    /// The max-log soft bits of equalised `symbols`, as far as all three reach. A symbol's weight
    /// is the inverse of the power of its noise.
    pub(super) fn demap(self, symbols: &[Complex32], weights: &[f32], soft: &mut [f32]) {
        let order = self.bits_per_symbol();
        let count = symbols.len().min(weights.len()).min(soft.len() / order);
        let (whole, rest) = (count - count % WIDTH, count % WIDTH);
        self.demap_vectors(&symbols[..whole], weights, soft);
        if rest > 0 {
            let mut padded = ([Complex32::ZERO; WIDTH], [0.0; WIDTH], [0.0; 6 * WIDTH]);
            padded.0[..rest].copy_from_slice(&symbols[whole..count]);
            padded.1[..rest].copy_from_slice(&weights[whole..count]);
            self.demap_vectors(&padded.0, &padded.1, &mut padded.2);
            soft[order * whole..order * count].copy_from_slice(&padded.2[..order * rest]);
        }
    }

    fn demap_vectors(self, symbols: &[Complex32], weights: &[f32], soft: &mut [f32]) {
        let (per_unit, gain) = (self.unit().recip(), 4.0 * self.unit().powi(2));
        let inputs = symbols.as_chunks::<WIDTH>().0.iter().zip(weights.as_chunks::<WIDTH>().0);
        let outputs = soft.chunks_exact_mut(WIDTH * self.bits_per_symbol());
        vectorised!(simd => for (soft, (symbols, weights)) in outputs.zip(inputs) {
            let weights = f32x4::load_array_ref(simd, weights) * gain;
            let weights = weights.zip_low(weights).combine(weights.zip_high(weights));
            // Each part of each symbol, measured in units.
            let y = load(simd, symbols) * per_unit;
            match self {
                Self::Qpsk => (y * weights).store_slice(soft),
                Self::Qam16 => {
                    let sign: f64x4<_> = ((y + beyond(y, 2.0)) * weights).bitcast();
                    let inner: f64x4<_> = ((-y.abs() + 2.0) * weights).bitcast();
                    let (low, high) = sign.interleave(inner);
                    low.bitcast::<f32x8<_>>().store_slice(&mut soft[..8]);
                    high.bitcast::<f32x8<_>>().store_slice(&mut soft[8..]);
                }
                Self::Qam64 => {
                    let sign = y + beyond(y, 2.0) + beyond(y, 4.0) + beyond(y, 6.0);
                    let inner = -y.abs() + 4.0;
                    let planes = [sign, inner + beyond(inner, 2.0), -inner.abs() + 2.0];
                    let pairs = &mut soft.as_chunks_mut::<2>().0[..3 * WIDTH];
                    for (bit, plane) in planes.into_iter().enumerate() {
                        let plane = (plane * weights).to_array();
                        for (symbol, pair) in plane.as_chunks::<2>().0.iter().enumerate() {
                            pairs[3 * symbol + bit] = *pair;
                        }
                    }
                }
            }
        });
    }
}

/// How far each value lies beyond ±limit.
#[inline(always)]
fn beyond<S: Simd>(values: f32x8<S>, limit: f32) -> f32x8<S> {
    values - values.max(-limit).min(limit)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const ALL: [Modulation; 3] = [Modulation::Qpsk, Modulation::Qam16, Modulation::Qam64];

    fn point(modulation: Modulation, label: usize) -> Complex32 {
        let count = modulation.bits_per_symbol();
        let bits: Vec<u8> = (0..count).map(|i| (label >> (count - 1 - i) & 1) as u8).collect();
        let mut symbol = [Complex32::ZERO];
        modulation.map(&bits, &mut symbol);
        symbol[0]
    }

    #[test]
    fn points_are_those_of_the_tables() {
        for (modulation, label, re, im, power) in [
            (Modulation::Qpsk, 0b01, 1.0, -1.0, 2.0f32),
            (Modulation::Qam16, 0b0110, 3.0, -1.0, 10.0),
            (Modulation::Qam64, 0b001001, 5.0, 1.0, 42.0),
            (Modulation::Qam64, 0b101110, -7.0, 5.0, 42.0),
        ] {
            assert!(
                (point(modulation, label) * power.sqrt() - Complex32::new(re, im)).norm() < 1e-5
            );
        }
    }

    proptest! {
        #![proptest_config(ecallbox_testkit::seeded(200))]

        #[test]
        fn many_symbols_fare_as_single_ones(words: [u32; 8], count in 0..37usize) {
            for modulation in ALL {
                let order = modulation.bits_per_symbol();
                let bits: Vec<u8> = (0..order * count).map(|at| bits_at(&words, at) as u8 & 1).collect();
                let [mut symbols, mut packed] = [0, 1].map(|_| vec![Complex32::ZERO; count]);
                modulation.map(&bits, &mut symbols);
                modulation.map_packed(&words, &mut packed);
                prop_assert_eq!(&symbols, &packed);
                let weights: Vec<f32> = (1..=count).map(|weight| weight as f32).collect();
                let soft = crate::dsp::same_on_every_level(|| {
                    let mut soft = vec![0.0; bits.len()];
                    modulation.demap(&symbols, &weights, &mut soft);
                    soft
                });
                for (at, soft) in soft.chunks(order).enumerate() {
                    let mut single = vec![0.0; order];
                    modulation.demap(&symbols[at..], &weights[at..], &mut single);
                    prop_assert_eq!(soft, single);
                }
            }
        }

        #[test]
        fn soft_bits_compare_the_nearest_points(re in -1.5f32..1.5, im in -1.5f32..1.5) {
            let received = Complex32::new(re, im);
            for modulation in ALL {
                let count = modulation.bits_per_symbol();
                let mut soft = vec![0.0; count];
                modulation.demap(&[received], &[3.0], &mut soft);
                for (i, soft) in soft.into_iter().enumerate() {
                    let nearest = |bit| {
                        (0..1 << count)
                            .filter(|label| label >> (count - 1 - i) & 1 == bit)
                            .map(|label| (received - point(modulation, label)).norm_sqr())
                            .fold(f32::MAX, f32::min)
                    };
                    prop_assert!((soft - 3.0 * (nearest(1) - nearest(0))).abs() < 1e-4);
                }
            }
        }
    }
}
