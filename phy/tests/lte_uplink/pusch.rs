use ecallbox_phy::fading::Fading;
use ecallbox_phy::lte::Modulation;
use ecallbox_phy::lte::uplink::{Control, Expected, PUSCH_BLOCK_COUNTS, Pusch, Request};
use proptest::prelude::*;
use rand::RngExt;

use crate::assert_near;
use crate::support::{Link, Way, awaiting, config, control, grant};

const ACK: Expected = Expected { ack: true, cqi: false };

/// How many of 100 blocks are lost. `impair` follows each transmission.
fn lost(link: &mut Link, pusch: Pusch, way: Way, impair: impl Fn(&mut Link) -> &mut Link) -> usize {
    let mut is_lost = || {
        let (block, mut buffer) = (link.block(pusch), awaiting(pusch));
        impair(link.send(Request::Pusch(pusch, &block, Control::default()), way));
        let report = link.receive().pusch(pusch, Expected::default(), &mut buffer).unwrap();
        report.and_then(|report| report.block) != Some(&block)
    };
    (0..100).filter(|_| is_lost()).count()
}

proptest! {
    #![proptest_config(ecallbox_testkit::seeded(120))]

    #[test]
    fn a_clean_transmission_comes_back_and_is_measured(
        carrier in prop::sample::select(&[6u8, 15, 25, 50, 75, 100]),
        (free, start) in any::<(u8, u8)>(),
        mcs in 0u8..=20,
        (group_hopping, sequence_hopping) in any::<(bool, bool)>(),
        (group_assignment, cell_shift, cyclic_shift) in (0u8..30, 0u8..8, 0u8..8),
        subframe in 0u64..10,
        ack: Option<bool>,
        cqi in prop::option::of(0u8..16),
        power_dbfs in -120f32..120.0,
        (delay_us, offset_hz) in (-2f32..2.0, -500f32..500.0),
    ) {
        let mut config = config(carrier);
        let reference = &mut config.reference;
        (reference.group_hopping, reference.sequence_hopping) = (group_hopping, sequence_hopping);
        (reference.group_assignment, reference.cyclic_shift) = (group_assignment, cell_shift);
        let count = PUSCH_BLOCK_COUNTS.into_iter().rfind(|&count| count <= 1 + free % carrier).unwrap();
        let mut pusch = grant(start % (carrier - count + 1), count, mcs);
        (pusch.cyclic_shift, pusch.cqi_offset_index) = (cyclic_shift, 6);
        let mut link = Link::new(config);
        link.subframe.0 = subframe;
        let (block, sent, mut buffer) = (link.block(pusch), control(ack, cqi), awaiting(pusch));
        let way = Way { power_dbfs, delay_us, offset_hz, fading: None };
        let receiver = link.send(Request::Pusch(pusch, &block, sent), way).receive();
        let expected = Expected { ack: true, cqi: cqi.is_some() };
        let report = receiver.pusch(pusch, expected, &mut buffer).unwrap().unwrap();
        prop_assert_eq!(report.control, sent);
        prop_assert!(report.block == Some(&block));
        prop_assert!(report.measurements.snr_db > 22.0, "{:?}", report.measurements);
        assert_near(report.measurements.level_dbfs, power_dbfs, 0.3);
        assert_near(report.measurements.delay_us, delay_us, 0.35);
        assert_near(report.frequency_offset_hz, offset_hz, 15.0);
    }
}

#[test]
fn sizes_are_the_products_of_two_three_and_five() {
    let smooth = |count: &u8| (2u64.pow(6) * 3u64.pow(4) * 25).is_multiple_of(u64::from(*count));
    assert!((1..=100).filter(smooth).eq(PUSCH_BLOCK_COUNTS));
}

#[test]
fn blocks_get_through_noise() {
    let mut link = Link::new(config(25));
    for (count, mcs, snr_db) in [(1, 0, -2.0), (3, 5, 2.0), (24, 10, 5.5), (24, 20, 12.5)] {
        let pusch = grant(0, count, mcs);
        let width = 12.0 * f32::from(count);
        let lost = lost(&mut link, pusch, Way::default(), |link| link.noise(snr_db, width));
        assert!(lost <= 3, "{lost} lost at MCS {mcs}");
    }
}

#[test]
fn blocks_get_through_fading_an_offset_and_a_spur() {
    let mut link = Link::new(config(25));
    for (fading, start, count, mcs) in [(Fading::EVA70, 2, 20, 16), (Fading::ETU300, 11, 3, 8)] {
        let way = Way { offset_hz: -300.0, delay_us: -0.5, fading: Some(fading), ..Way::default() };
        let width = 12.0 * f32::from(count);
        let lost =
            lost(&mut link, grant(start, count, mcs), way, |it| it.noise(22.0, width).spur(3.0));
        assert!(lost <= 6, "{lost} lost at MCS {mcs}");
    }
}

#[test]
fn one_block_on_the_centre_frequency_bears_a_spur_that_changes() {
    let mut link = Link::new(config(15));
    for size in [0.0, 0.1, 30.0, 1.0] {
        assert!(lost(&mut link, grant(7, 1, 20), Way::default(), |link| link.spur(size)) <= 1);
    }
}

#[test]
fn a_late_device_is_heard_and_told_how_late() {
    let (mut link, pusch) = (Link::new(config(25)), grant(3, 4, 4));
    for delay_us in [-5.5, 5.5] {
        let (block, mut buffer) = (link.block(pusch), awaiting(pusch));
        link.send(
            Request::Pusch(pusch, &block, Control::default()),
            Way { delay_us, ..Way::default() },
        );
        let report = link.noise(10.0, 48.0).receive().pusch(pusch, ACK, &mut buffer);
        let report = report.unwrap().unwrap();
        assert_eq!(report.block, Some(&block[..]));
        assert_near(report.measurements.delay_us, delay_us, 0.2);
    }
}

#[test]
fn the_snr_is_measured() {
    let mut link = Link::new(config(15));
    for (count, snr_db) in [(1, 10.0), (3, 0.0), (12, -5.0), (12, 30.0)] {
        let pusch = grant(1, count, 0);
        let mut measure = || {
            let (block, mut buffer) = (link.block(pusch), awaiting(pusch));
            link.send(Request::Pusch(pusch, &block, Control::default()), Way::default());
            let receiver = link.noise(snr_db, 12.0 * f32::from(count)).receive();
            receiver.pusch(pusch, ACK, &mut buffer).unwrap().unwrap().measurements.snr_db
        };
        assert_near((0..100).map(|_| measure()).sum::<f32>() / 100.0, snr_db, 0.5);
    }
}

#[test]
fn retransmissions_combine_across_a_gap_and_a_new_size() {
    let (mut link, first) = (Link::new(config(25)), grant(2, 20, 20));
    let (block, mut buffer) = (link.block(first), awaiting(first));
    let mut attempt = |redundancy_version, count, is_sent| {
        let mut pusch = first;
        (pusch.redundancy_version, pusch.blocks.count) = (redundancy_version, count);
        if is_sent {
            link.send(Request::Pusch(pusch, &block, control(Some(true), None)), Way::default());
        }
        let receiver = link.noise(7.0, 12.0 * f32::from(count)).receive();
        let report = receiver.pusch(pusch, ACK, &mut buffer).unwrap();
        report.map(|report| (report.control.ack, report.block == Some(&block)))
    };
    assert_eq!(attempt(0, 20, true), Some((Some(true), false)));
    assert_eq!(attempt(2, 20, false), None);
    assert_eq!(attempt(3, 18, true), Some((Some(true), true)));
    assert_eq!(attempt(1, 18, false), None);
}

#[test]
fn neighbours_are_decoded_and_an_unused_grant_between_them_is_empty() {
    let mut link = Link::new(config(25));
    let mut dense = grant(12, 8, 20);
    dense.modulation = Modulation::Qam64;
    let (grants, mut alarms) = ([(grant(2, 6, 9), 0.0), (dense, 300.0)], 0);
    for _ in 0..100 {
        let blocks = grants.map(|(pusch, offset_hz)| {
            let block = link.block(pusch);
            link.send(
                Request::Pusch(pusch, &block, Control::default()),
                Way { offset_hz, ..Way::default() },
            );
            block
        });
        let receiver = link.receive();
        for ((pusch, _), block) in grants.into_iter().zip(blocks) {
            let mut buffer = awaiting(pusch);
            assert!(
                receiver.pusch(pusch, ACK, &mut buffer).unwrap().unwrap().block == Some(&block)
            );
        }
        let unused = grant(8, 4, 0);
        alarms +=
            usize::from(receiver.pusch(unused, ACK, &mut awaiting(unused)).unwrap().is_some());
    }
    assert!(alarms <= 1, "{alarms}");
}

#[test]
fn silence_and_noise_are_no_transmission() {
    let mut link = Link::new(config(6));
    for count in [1, 2, 6] {
        let pusch = grant(0, count, 3);
        let is_heard = |link: &mut Link| {
            link.receive().pusch(pusch, ACK, &mut awaiting(pusch)).unwrap().is_some()
        };
        assert!(!is_heard(&mut link) && !is_heard(link.spur(2.0)));
        assert!((0..500).filter(|_| is_heard(link.noise(0.0, 1.0))).count() <= 2);
    }
}

#[test]
fn control_is_read_where_the_data_is_lost() {
    let (mut link, pusch) = (Link::new(config(6)), grant(1, 4, 16));
    let mut wrong = 0;
    for round in 0..300 {
        let ack = [None, Some(false), Some(true)][round % 3];
        let (block, sent) =
            (link.block(pusch), control(ack, Some(link.random.random_range(0..16))));
        link.send(Request::Pusch(pusch, &block, sent), Way::default()).noise(5.0, 48.0);
        let (expected, mut buffer) = (Expected { ack: true, cqi: true }, awaiting(pusch));
        let report = link.receive().pusch(pusch, expected, &mut buffer).unwrap().unwrap();
        assert_eq!(report.block, None);
        wrong += usize::from(report.control != sent);
    }
    assert!(wrong <= 3, "{wrong}");
}
