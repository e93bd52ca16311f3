//! Tones, whose every sample is known at any rate.

use std::f64::consts::TAU;

use proptest::prelude::*;

use super::*;

/// Over a month at the highest rate.
const LATE: SampleTime = 100_000_000_000_000;

/// Sample `index` of a tone.
fn tone(hz: i64, rate: SampleRate, index: SampleTime) -> Complex32 {
    let samples = (12.0 * rate.hz()).round() as i128;
    let turns = (12 * i128::from(hz) * i128::from(index) % samples) as f64 / samples as f64;
    Complex32::cis((TAU * turns) as f32)
}

fn tones(hz: i64, rate: SampleRate, start: SampleTime, length: usize) -> Vec<Complex32> {
    (start..).take(length).map(|index| tone(hz, rate, index)).collect()
}

fn plans() -> impl Strategy<Value = (Carrier, SampleRate)> {
    (0..7usize, 1..6usize, -1.0..1.0f64).prop_filter_map("fits", |(kind, stream, place)| {
        let stream = Bandwidth::ALL[stream].sample_rate();
        let mut carrier = Bandwidth::ALL.get(kind).map_or(Carrier::gsm(0), |&b| Carrier::lte(b, 0));
        let room_hz = stream.hz() / 2.0 - carrier.stopband_hz;
        carrier.offset_khz = (place * room_hz / 1e3) as i32;
        (room_hz > 0.0).then_some((carrier, stream))
    })
}

proptest! {
    #![proptest_config(ecallbox_testkit::seeded(96))]

    #[test]
    fn a_tone_goes_in_on_time_in_any_blocks_and_across_jumps(
        (carrier, rate) in plans(), place in -1.0..1.0f64, block in 1..700usize, gap in 0..200u64
    ) {
        let hz = (place * carrier.passband_hz) as i64;
        let insert = |block: usize| {
            let (mut inserter, mut asked) = (Inserter::new(carrier, rate).unwrap(), 0);
            [1000, 2000 + gap, LATE + gap].map(|start| {
                let mut stream = vec![Complex32::ZERO; 1000];
                for (part, at) in stream.chunks_mut(block).zip((start..).step_by(block)) {
                    inserter.add(at, part, |from, samples| {
                        assert!(from >= asked);
                        asked = from + samples.len() as SampleTime;
                        samples.copy_from_slice(&tones(hz, carrier.rate, from, samples.len()));
                    });
                }
                (start, stream)
            })
        };
        let runs = insert(block);
        prop_assert!(runs == insert(1000));
        for (start, stream) in runs {
            let expected = tones(hz + 1000 * i64::from(carrier.offset_khz), rate, start, 1000);
            for (sample, expected) in stream.iter().zip(expected) {
                prop_assert!((sample - expected).norm() < 2e-3, "{sample} for {expected}");
            }
        }
    }

    #[test]
    fn a_tone_comes_out_on_time_in_any_blocks_and_across_jumps(
        (carrier, rate) in plans(), place in -1.0..1.0f64, block in 1..700usize, gap in 1..200u64
    ) {
        let hz = (place * carrier.passband_hz) as i64;
        let extract = |block: usize| {
            let mut extractor = Extractor::new(carrier, rate).unwrap();
            [0, 2000 + gap, LATE + gap].map(|start| {
                let stream = tones(hz + 1000 * i64::from(carrier.offset_khz), rate, start, 2000);
                let mut taken = Vec::new();
                for (part, at) in stream.chunks(block).zip((start..).step_by(block)) {
                    let (first, samples) = extractor.extract(at, part);
                    taken.extend((first..).zip(samples.iter().copied()));
                }
                taken
            })
        };
        let runs = extract(block);
        prop_assert!(runs == extract(2000));
        let edge = (10e-6 * carrier.rate.hz()).ceil() as usize;
        for taken in runs {
            prop_assert!(taken.len() + edge >= (2000.0 * carrier.rate.hz() / rate.hz()) as usize);
            prop_assert!(taken.windows(2).all(|pair| pair[0].0 + 1 == pair[1].0));
            for &(index, sample) in &taken[edge..] {
                prop_assert!((sample - tone(hz, carrier.rate, index)).norm() < 2e-3);
            }
        }
    }

    #[test]
    fn the_vector_code_agrees_with_the_portable_code_across_silence(
        (carrier, rate) in plans(), parts in prop::collection::vec(-1.0..1.0f32, 600)
    ) {
        let signal = |at: usize| match at / 300 % 2 {
            0 => Complex32::new(parts[at % 300], parts[300 + at % 300]),
            _ => Complex32::ZERO,
        };
        let [fast, portable] = [false, true].map(|portable| {
            let mut inserter = Inserter::new(carrier, rate).unwrap();
            let mut extractor = Extractor::new(carrier, rate).unwrap();
            if portable {
                inserter.filter.keep_to_portable_code();
                extractor.filter.keep_to_portable_code();
            }
            let mut stream = vec![Complex32::ZERO; 1500];
            inserter.add(0, &mut stream, |_, own| {
                own.iter_mut().zip(0..).for_each(|(sample, at)| *sample = signal(at));
            });
            [extractor.extract(0, &stream).1, &stream].concat()
        });
        prop_assert!(fast.len() == portable.len() && fast.iter().any(|sample| sample.norm() > 0.1));
        prop_assert!(fast.iter().zip(portable).all(|(a, b)| (a - b).norm() < 1e-5));
    }

    #[test]
    fn wild_clipped_and_noisy_samples_leave_nothing_behind(
        (carrier, rate) in plans(), noise in prop::collection::vec(-1.0..1.0f32, 2000)
    ) {
        let through = |spoil: fn(f32) -> f32| {
            let mut inserter = Inserter::new(carrier, rate).unwrap();
            let mut extractor = Extractor::new(carrier, rate).unwrap();
            let mut stream = vec![Complex32::ZERO; 1000];
            let wild = |at: usize| Complex32::new(spoil(noise[at % 2000]), spoil(noise[at / 2]));
            inserter.add(0, &mut stream, |_, own| {
                own.iter_mut().zip(0..).for_each(|(sample, at)| *sample = wild(at));
            });
            extractor.extract(0, &(0..1000).map(wild).collect::<Vec<_>>());
            // The first block after them still has their echo.
            let [_, later] = [1000, 2000].map(|start| {
                let mut stream = tones(1000 * i64::from(carrier.offset_khz), rate, start, 1000);
                let taken = extractor.extract(start, &stream).1.to_vec();
                inserter.add(start, &mut stream, |_, own| own.fill(Complex32::ONE));
                [taken, stream].concat()
            });
            later
        };
        let clean = through(|_| 0.0);
        for spoil in [|_| f32::NAN, |it| it * f32::INFINITY, f32::signum, |it| it * f32::MAX] {
            prop_assert!(through(spoil) == clean);
        }
    }

    #[test]
    fn a_tone_beyond_the_filter_comes_out_60_db_down(
        (carrier, rate) in plans(), place in 0.0..1.0f64
    ) {
        let beyond = carrier.stopband_hz + place.powi(4) * (rate.hz() - 2.0 * carrier.stopband_hz);
        let stream = tones(beyond as i64 + 1000 * i64::from(carrier.offset_khz), rate, 0, 4000);
        let mut extractor = Extractor::new(carrier, rate).unwrap();
        extractor.extract(0, &stream[..2000]);
        for sample in extractor.extract(2000, &stream[2000..]).1 {
            prop_assert!(sample.norm() < 1e-3, "{}", sample.norm());
        }
    }
}

#[test]
fn a_carrier_beyond_the_stream_is_refused() {
    let rate = Bandwidth::ALL[2].sample_rate();
    assert!(Inserter::new(Carrier::gsm(-3400), rate).is_err());
    assert!(Extractor::new(Carrier::lte(Bandwidth::ALL[3], 0), rate).is_err());
}
