//! The transmitter's scale, its independence of order, and what it refuses.

use ecallbox_phy::lte::Modulation;
use ecallbox_phy::lte::coding::CodingError;
use ecallbox_phy::lte::dci::{Allocation, Blocks, Dci, DciError};
use ecallbox_phy::lte::downlink::{
    Aggregation, Cfi, Content, Location, Pdcch, Pdsch, Phich, TransmitError, Transmitter,
};
use ecallbox_types::SampleRate;
use ecallbox_types::lte::{Bandwidth, Subframe};
use num_complex::Complex32;

use crate::support::{RNTI, busy, cell};

fn samples(transmitter: &mut Transmitter, content: &Content) -> Vec<Complex32> {
    let mut samples = vec![Complex32::ONE; transmitter.subframe_samples()];
    transmitter.transmit(content, &mut samples).unwrap();
    samples
}

#[test]
fn an_element_has_the_stated_power_at_any_rate() {
    let cell = cell(7, 6);
    for (rate, times) in [(Bandwidth::ALL[0], 1), (Bandwidth::ALL[2], 4)] {
        let mut transmitter = Transmitter::new(cell, rate.sample_rate(), -30.0).unwrap();
        let mut content = Content::new(Subframe(1), Cfi::Three);
        // Idle, symbol 4 holds twelve reference elements; at full load, 72 of QPSK.
        for elements in [12.0, 72.0] {
            let body = &samples(&mut transmitter, &content)[times * 558..times * 686];
            let power = body.iter().map(Complex32::norm_sqr).sum::<f32>() / body.len() as f32;
            assert!((power / (elements * 1e-3) - 1.0).abs() < 1e-4, "{power}");
            content.reset(Subframe(1), Cfi::Three);
            busy(&cell, &mut content, 3, 0, 1);
        }
    }
}

#[test]
fn a_subframe_does_not_depend_on_those_before() {
    let cell = cell(300, 15);
    let fresh = || Transmitter::new(cell, cell.bandwidth.sample_rate(), 0.0).unwrap();
    let mut used = fresh();
    for (number, loaded) in [(0, true), (u64::MAX, false), (25, true), (1230, false), (3, false)] {
        let mut content = Content::new(Subframe(number), Cfi::Two);
        if loaded {
            busy(&cell, &mut content, 20, 0, number);
        }
        assert_eq!(samples(&mut used, &content), samples(&mut fresh(), &content));
    }
}

#[test]
fn impossible_cells_are_refused() {
    let (wide, narrow) = (cell(1, 25), Bandwidth::ALL[1].sample_rate());
    for rate in [narrow, SampleRate::GSM] {
        assert_eq!(Transmitter::new(wide, rate, 0.0).err(), Some(TransmitError::Rate(rate.hz())));
    }
    let level = Transmitter::new(cell(1, 6), narrow, f32::NAN).err();
    assert!(matches!(level, Some(TransmitError::Level(_))));
}

#[test]
fn impossible_subframes_are_refused() {
    let (wide, cell) = (cell(1, 100), cell(1, 6));
    let mut transmitter = Transmitter::new(cell, cell.bandwidth.sample_rate(), 0.0).unwrap();
    let mut refusal = |spoil: &dyn Fn(&mut Content)| {
        let (mut content, mut samples) =
            (Content::new(Subframe(1), Cfi::Three), [Complex32::I; 1920]);
        spoil(&mut content);
        let error = transmitter.transmit(&content, &mut samples).unwrap_err();
        assert_eq!(samples, [Complex32::I; 1920]);
        error
    };
    let order = |aggregation, first_cce, preamble| Pdcch {
        rnti: RNTI,
        location: Location { aggregation, first_cce },
        dci: Dci::RandomAccessOrder { preamble, mask: 0 },
    };
    let (one, two) = (Aggregation::One, Aggregation::Two);
    for messages in
        [&[order(one, 6, 0)][..], &[order(two, 1, 0)], &[order(two, 0, 0), order(one, 1, 0)]]
    {
        assert_eq!(refusal(&|it| it.pdcch.extend(messages)), TransmitError::Location(RNTI));
    }
    let error = refusal(&|it| it.pdcch.push(order(one, 0, 64)));
    assert_eq!(error, TransmitError::Dci(RNTI, DciError::Field));
    let phich = Phich { index: wide.phich_index(5, 0), ack: true };
    assert_eq!(refusal(&|it| it.phich.push(phich)), TransmitError::Phich);

    let pdsch = |start, count| Pdsch {
        rnti: RNTI,
        allocation: Allocation::Localised(Blocks { start, count }),
        modulation: Modulation::Qpsk,
        redundancy_version: 0,
    };
    for blocks in [&[pdsch(4, 3)][..], &[pdsch(0, 0)], &[pdsch(0, 3), pdsch(2, 3)]] {
        let error = refusal(&|it| blocks.iter().for_each(|&pdsch| it.add_block(pdsch, &[0; 4])));
        assert_eq!(error, TransmitError::Allocation(RNTI));
    }
    let error = refusal(&|it| it.add_block(pdsch(0, 3), &[]));
    assert_eq!(error, TransmitError::Coding(RNTI, CodingError::BlockSize(0)));
    let error = transmitter.transmit(&Content::new(Subframe(0), Cfi::One), &mut []);
    assert_eq!(error, Err(TransmitError::Length { expected: 1920, given: 0 }));
}
