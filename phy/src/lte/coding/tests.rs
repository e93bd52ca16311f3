use proptest::prelude::*;

use super::circular::{CircularBuffer, Received};
use super::packed::Packed;
use super::segmentation::code_blocks;
use super::*;
use crate::dsp::same_on_every_level;
use crate::lte::Modulation;

fn coded(block: &[u8], matching: RateMatching, count: usize) -> Vec<f32> {
    let mut bits = vec![0; count];
    TransportEncoder::default().encode(block, matching, &mut bits).unwrap();
    bits.into_iter().map(|bit| 1.0 - 2.0 * f32::from(bit)).collect()
}

fn block_of(bytes: usize, seed: u32) -> Vec<u8> {
    let mut sequence = Gold::new(seed);
    (0..bytes).map(|_| sequence.byte()).collect()
}

fn awaiting(bytes: usize) -> SoftBuffer {
    let mut buffer = SoftBuffer::default();
    buffer.reset(bytes);
    buffer
}

fn qpsk(version: u8) -> RateMatching {
    RateMatching::new(Modulation::Qpsk, version)
}

#[test]
fn the_parity_of_a_single_one_is_the_polynomial() {
    for (crc, powers) in [
        (Crc::A24, &[23, 18, 17, 14, 11, 10, 7, 6, 5, 4, 3, 1, 0][..]),
        (Crc::B24, &[23, 6, 5, 1, 0]),
        (Crc::C16, &[12, 5, 0]),
    ] {
        assert_eq!(crc.of_word(1), powers.iter().map(|power| 1 << power).sum::<u32>());
        assert_eq!(crc.of_word(0), 0);
    }
}

#[test]
fn blocks_are_cut_as_the_clause_says() {
    let cut = |bytes| -> Vec<_> {
        code_blocks(bytes).map(|block| (block.size.bits(), 8 * block.filler_bytes)).collect()
    };
    assert_eq!(cut(1), [(40, 8)]);
    assert_eq!(cut(765), [(6144, 0)]);
    assert_eq!(cut(766), [(3072, 8), (3136, 0)]);
    assert_eq!(cut(75_376 / 8), [(5824, 0); 13]);
}

#[test]
fn silence_and_nonsense_are_no_block() {
    let mut decoder = TransportDecoder::default();
    for value in [0.0, f32::NAN, f32::INFINITY, 1e-44] {
        for bytes in [2, 7, 100, 1000] {
            let soft = vec![value; 24 * bytes];
            assert_eq!(decoder.decode(&soft, qpsk(0), &mut awaiting(bytes)), Ok(None));
        }
    }
    let zeros = coded(&[0; 7], qpsk(0), 288);
    assert_eq!(decoder.decode(&zeros, qpsk(0), &mut awaiting(7)), Ok(Some(&[0; 7][..])));
}

#[test]
fn transmissions_too_short_alone_combine() {
    let block = block_of(2000, 1);
    let (mut decoder, mut buffer) = (TransportDecoder::default(), awaiting(2000));
    let mut send = |version| {
        let soft = coded(&block, qpsk(version), 12_000);
        decoder.decode(&soft, qpsk(version), &mut buffer).unwrap().map(<[u8]>::to_vec)
    };
    assert_eq!(send(0), None);
    assert_eq!(send(2), Some(block.clone()));
    assert_eq!(send(3), Some(block.clone()));
}

#[test]
fn code_blocks_after_a_failed_one_are_kept_for_the_retransmission() {
    let block = block_of(2000, 1);
    let (mut decoder, mut buffer) = (TransportDecoder::default(), awaiting(2000));
    // Each transmission carries only what the other lacks.
    let [mut first, mut second] = [0, 0].map(|version| coded(&block, qpsk(version), 24_000));
    first[..8000].fill(0.0);
    second[8000..].fill(0.0);
    assert_eq!(decoder.decode(&first, qpsk(0), &mut buffer), Ok(None));
    assert_eq!(decoder.decode(&second, qpsk(0), &mut buffer), Ok(Some(&block[..])));
    buffer.reset(2000);
    assert_eq!(decoder.decode(&second, qpsk(0), &mut buffer), Ok(None));
}

/// The stream and the bit behind each of `count` bits of a transmission, by the letter of
/// TS 36.212 5.1.4.1.
fn selected(length: usize, filler: usize, matching: RateMatching, count: usize) -> Vec<[usize; 2]> {
    const PATTERN: [usize; 32] = [
        0, 16, 8, 24, 4, 20, 12, 28, 2, 18, 10, 26, 6, 22, 14, 30, 1, 17, 9, 25, 5, 21, 13, 29, 3,
        19, 11, 27, 7, 23, 15, 31,
    ];
    let rows = length.div_ceil(32);
    let v = |stream: usize, k: usize| {
        let at = (PATTERN[k / rows] + 32 * (k % rows) + stream / 2) % (32 * rows);
        let bit = (at + length).checked_sub(32 * rows)?;
        (stream == 2 || bit >= filler).then_some([stream, bit])
    };
    let parity = (0..32 * rows).flat_map(|k| [v(1, k), v(2, k)]);
    let w: Vec<_> = (0..32 * rows).map(|k| v(0, k)).chain(parity).collect();
    let version = usize::from(matching.redundancy_version);
    let first = rows * (2 * w.len().div_ceil(8 * rows) * version + 2);
    w.into_iter().cycle().skip(first).flatten().take(count).collect()
}

#[test]
fn senseless_requests_are_refused() {
    let mut encoder = TransportEncoder::default();
    let mut encode =
        |bytes, matching, count| encoder.encode(&vec![0; bytes], matching, &mut vec![0; count]);
    assert_eq!(encode(0, qpsk(0), 100), Err(CodingError::BlockSize(0)));
    assert_eq!(encode(10_000, qpsk(0), 100), Err(CodingError::BlockSize(10_000)));
    assert_eq!(encode(5, qpsk(0), 101), Err(CodingError::CodedBits(101)));
    assert_eq!(encode(5, qpsk(4), 100), Err(CodingError::RedundancyVersion(4)));
}

proptest! {
    #![proptest_config(ecallbox_testkit::seeded(60))]

    #[test]
    fn the_sequence_follows_its_recursion(seed in 0u32..1 << 31, count in 0usize..200) {
        let mut x1: Vec<u8> = (0..31).map(|i| u8::from(i == 0)).collect();
        let mut x2: Vec<u8> = (0..31).map(|i| (seed >> i & 1) as u8).collect();
        for n in 0..1600 + 2 * count {
            x1.push(x1[n + 3] ^ x1[n]);
            x2.push(x2[n + 3] ^ x2[n + 2] ^ x2[n + 1] ^ x2[n]);
        }
        let expected: Vec<u8> = (1600..1600 + 2 * count).map(|n| x1[n] ^ x2[n]).collect();
        let (mut bits, mut soft) = (vec![0; count], vec![1.0; count]);
        let mut sequence = Gold::new(seed);
        sequence.scramble(&mut bits);
        sequence.descramble(&mut soft);
        bits.extend(soft.iter().map(|&value| u8::from(value < 0.0)));
        prop_assert_eq!(bits, expected);
    }

    #[test]
    fn packed_bits_are_scrambled_as_single_ones(seed: u32, count in 0usize..100) {
        let (mut words, mut sequence) = (vec![0; count], Gold::new(seed));
        sequence.clone().scramble_words(&mut words);
        let word = |_| u32::from_le_bytes([(); 4].map(|()| sequence.byte()));
        prop_assert_eq!(words, (0..count).map(word).collect::<Vec<_>>());
    }

    #[test]
    fn rate_matching_follows_the_clause_both_ways(
        bytes in prop_oneof![1usize..100, 1usize..766],
        version in 0u8..4,
        laps in 0.0f32..2.5,
    ) {
        let block = code_blocks(bytes).next().unwrap();
        let (length, filler) = (block.size.stream_bits(), 8 * block.filler_bytes);
        let (matching, count) = (qpsk(version), (3.0 * laps * length as f32) as usize);
        let mut circular = CircularBuffer::new();
        circular.prepare(&block);
        let word = *turbo::Encoder::new().encode(block.size, &block_of(block.size.bytes(), 5));
        let (mut packed, mut bits) = (Packed::with_room(count), vec![0; count]);
        same_on_every_level(|| {
            packed.clear(count);
            circular.select(&word, matching, count, &mut packed);
            packed.unpack(&mut bits);
            bits.clone()
        });
        let sent = |[stream, bit]: [usize; 2]| bits_at(&word[stream], turbo::LEAD + bit) as u8 & 1;
        prop_assert!(selected(length, filler, matching, count).into_iter().map(sent).eq(bits));

        let count = 3 * length - 2 * filler;
        let mut received = Received::new();
        for (offset, stretch) in circular.stretches(matching, count).0 {
            received.by_index()[stretch].iter_mut().zip(offset as i16..).for_each(|(to, at)| *to = at);
        }
        let streams = circular.unravel(&mut received);
        let found = |[stream, bit]: [usize; 2]| streams[stream][bit] as usize;
        prop_assert!(selected(length, filler, matching, count).into_iter().map(found).eq(0..count));
    }

    #[test]
    fn soft_bits_are_the_same_on_every_instruction_set(
        mut values in prop::collection::vec(prop_oneof![9 => -9f32..9.0, 1 => prop::num::f32::ANY], 0..300),
        seed: u32,
    ) {
        values.extend([f32::NAN, 0.0]);
        same_on_every_level(|| {
            let (mut sums, mut rounded) = (vec![1.0; values.len()], vec![0; values.len()]);
            soft::accumulate(&values, &mut sums);
            Gold::new(seed).descramble(&mut sums);
            soft::quantise(&values, soft::scale_for(&values), &mut rounded);
            (sums, rounded)
        });
    }

    #[test]
    fn any_block_comes_back(
        bytes in prop_oneof![1usize..100, 1usize..9000],
        version in 0u8..4,
        exponent in -20i32..20,
        diversity: bool,
    ) {
        let block = block_of(bytes, bytes as u32);
        let mut matching = RateMatching::new(Modulation::Qam64, version);
        if diversity {
            matching = matching.with_transmit_diversity();
        }
        let mut soft = coded(&block, matching, 12 * (2 * bytes + 20));
        soft.iter_mut().for_each(|value| *value *= 10f32.powi(exponent));
        let mut buffer = awaiting(bytes);
        let decoded = TransportDecoder::default().decode(&soft, matching, &mut buffer);
        prop_assert_eq!(decoded, Ok(Some(&block[..])));
    }
}
