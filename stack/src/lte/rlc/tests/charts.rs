//! One entity against octets worked out from the clauses.

use ecallbox_types::hex;

use super::*;

fn srb() -> Rlc {
    Rlc::new(Config::Acknowledged(AmConfig::SRB))
}

fn octets(text: &str) -> Vec<u8> {
    hex::decode(text).unwrap()
}

fn sdu(text: &str) -> Event {
    Event::Sdu(octets(text))
}

#[track_caller]
fn sends(rlc: &mut Rlc, ms: u64, room: usize, expected: &str) {
    assert_eq!(
        rlc.build(at(ms), room).map_or(String::new(), hex::encode),
        expected.replace(' ', "")
    );
}

#[track_caller]
fn gets(rlc: &mut Rlc, ms: u64, pdu: &str) {
    rlc.receive(at(ms), &octets(pdu)).unwrap();
}

#[test]
fn unacknowledged_mode_concatenates_and_segments() {
    for (sn, first, second) in [(SnLength::Five, "60", "81"), (SnLength::Ten, "0c00", "1001")] {
        let mut rlc = Rlc::new(um(sn));
        for text in ["a1", "b1b2", "c1c2c3"] {
            rlc.send(octets(text)).unwrap();
        }
        let room = rlc.pending() - 1;
        sends(&mut rlc, 0, room, &format!("{first} 801002 a1 b1b2 c1c2"));
        sends(&mut rlc, 0, room, &format!("{second} c3"));
    }
}

#[test]
fn unacknowledged_mode_waits_for_a_gap_and_then_drops_only_what_it_cut() {
    let mut rlc = Rlc::new(um(SnLength::Five));
    gets(&mut rlc, 0, "40 a1");
    gets(&mut rlc, 1, "a2 0010 b9 c1");
    assert_eq!((events(&mut rlc), rlc.deadline()), (vec![], at(36)));
    rlc.advance(at(36));
    assert_eq!(events(&mut rlc), [sdu("c1")]);
    gets(&mut rlc, 37, "01 ee");
    assert!(rlc.is_idle());
}

#[test]
fn a_gap_that_leaves_the_reordering_window_is_given_up_at_once() {
    let mut rlc = Rlc::new(um(SnLength::Five));
    gets(&mut rlc, 0, "01 a1");
    gets(&mut rlc, 0, "0f b1");
    assert_eq!(events(&mut rlc), []);
    gets(&mut rlc, 9, "10 c1");
    assert_eq!((events(&mut rlc), rlc.deadline()), (vec![sdu("a1")], at(44)));
}

#[test]
fn a_retransmission_is_cut_to_the_grant_and_to_what_was_asked() {
    let mut rlc = srb();
    let ids = ["a1a2a3", "b1b2b3b4"].map(|text| rlc.send(octets(text)).unwrap());
    sends(&mut rlc, 0, 99, "a400 0030 a1a2a3 b1b2b3b4");
    gets(&mut rlc, 8, "0006 0000");
    assert_eq!((rlc.pending(), rlc.deadline()), (11, AirTime::NEVER));
    sends(&mut rlc, 9, 4, "");
    sends(&mut rlc, 9, 10, "cc00 0000 0030 a1a2a3 b1");
    sends(&mut rlc, 10, 10, "f000 8004 b2b3b4");
    // Octets 1 to 2 of PDU 0.
    gets(&mut rlc, 18, "0006002000400100");
    sends(&mut rlc, 19, 99, "f000 0001 a2a3");
    assert_eq!(events(&mut rlc), []);
    gets(&mut rlc, 27, "0004");
    assert_eq!(events(&mut rlc), ids.map(Event::Delivered));
    assert_eq!((rlc.is_idle(), rlc.retransmissions()), (true, 3));
}

#[test]
fn unanswered_polls_end_in_one_failure() {
    let mut rlc = srb();
    rlc.send(octets("a1")).unwrap();
    for attempt in 0..8 {
        sends(&mut rlc, 45 * attempt, 9, "a000 a1");
        sends(&mut rlc, 45 * attempt + 44, 9, "");
        // The first transmission and four more have gone unanswered.
        let failure = (attempt == 5).then_some(Event::MaxRetransmissions);
        assert_eq!(events(&mut rlc), Vec::from_iter(failure));
    }
}

#[test]
fn a_pdu_sent_without_a_poll_is_not_forgotten() {
    let mut rlc = srb();
    rlc.send(octets("a1a2")).unwrap();
    sends(&mut rlc, 0, 9, "a000 a1a2");
    gets(&mut rlc, 8, "0006 0000");
    rlc.send(octets("b1")).unwrap();
    // Too small for the retransmission, which a late acknowledgement then calls off.
    sends(&mut rlc, 9, 3, "8001 b1");
    gets(&mut rlc, 10, "0004");
    sends(&mut rlc, 55, 9, "a001 b1");
}

#[test]
fn polls_follow_the_counters_and_a_full_window() {
    let polled = |config: AmConfig| {
        let mut rlc = Rlc::new(Config::Acknowledged(config));
        rlc.send(vec![0; 10_000]).unwrap();
        let polls = std::iter::from_fn(|| rlc.build(at(0), 12).map(|pdu| pdu[0] & 0x20 != 0));
        let polled: Vec<_> = polls.zip(1..).filter_map(|(poll, nth)| poll.then_some(nth)).collect();
        assert_eq!(rlc.pending(), 0);
        polled
    };
    assert_eq!(polled(AmConfig::SRB), [512]);
    assert_eq!(polled(AmConfig { poll_pdus: Some(200), ..AmConfig::SRB }), [200, 400, 512]);
    assert_eq!(polled(AmConfig { poll_bytes: Some(2995), ..AmConfig::SRB }), [300, 512]);
}

/// Lacks PDU 0, octets 1 and 3 onwards of PDU 2, and PDU 3; PDU 4 polls.
fn with_gaps() -> Rlc {
    let mut rlc = srb();
    for pdu in ["8001 b1", "c802 0000 c1", "d802 0002 c3", "a004 e1"] {
        gets(&mut rlc, 0, pdu);
    }
    rlc
}

#[test]
fn a_report_waits_for_harq_and_names_each_gap() {
    let mut rlc = with_gaps();
    sends(&mut rlc, 34, 99, "");
    // The timer began with PDU 1, and begins again for the rest.
    sends(&mut rlc, 35, 99, "000a 0000");
    rlc.advance(at(70));
    assert_eq!(rlc.pending(), 16);
    sends(&mut rlc, 70, 99, "001600401600040008058003fffe0180");
}

#[test]
fn a_report_cut_to_its_grant_acknowledges_nothing_that_is_missing() {
    let cut = [(1, ""), (2, "0000"), (4, "000a 0000"), (13, "000a 0000")];
    for (room, expected) in cut.into_iter().chain([(15, "000e00401600040008048003fffe")]) {
        let mut rlc = with_gaps();
        rlc.advance(at(35));
        sends(&mut rlc, 70, room, expected);
    }
    // With no room for offsets, the oldest PDU is asked for whole.
    let mut rlc = srb();
    gets(&mut rlc, 0, "f000 8001 a2");
    sends(&mut rlc, 35, 4, "0006 0000");
}

#[test]
fn reports_are_merged_while_they_are_prohibited() {
    let status_prohibit = Duration::from_millis(20);
    let mut rlc = Rlc::new(Config::Acknowledged(AmConfig { status_prohibit, ..AmConfig::SRB }));
    gets(&mut rlc, 0, "a000 a1");
    sends(&mut rlc, 0, 9, "0004");
    assert_eq!(rlc.deadline(), AirTime::NEVER);
    gets(&mut rlc, 1, "a000 a1");
    gets(&mut rlc, 2, "a001 b1");
    assert_eq!((rlc.pending(), rlc.deadline()), (0, at(20)));
    sends(&mut rlc, 20, 9, "0008");
    assert_eq!(events(&mut rlc), [sdu("a1"), sdu("b1")]);
    assert!(rlc.is_idle());
}

#[test]
fn an_sdu_is_delivered_from_the_first_segment_of_its_pdu() {
    let mut rlc = srb();
    gets(&mut rlc, 0, "cc00 0000 0010 a1 b1");
    assert_eq!(events(&mut rlc), [sdu("a1")]);
    gets(&mut rlc, 1, "8400 0010 a1 b1b2");
    assert_eq!(events(&mut rlc), [sdu("b1b2")]);
}

#[test]
fn capabilities_of_16_kb_arrive_through_small_grants() {
    let (mut device, mut cell) = (srb(), srb());
    let capabilities: Vec<u8> = (0..16 * 1024u32).map(|index| (index % 251) as u8).collect();
    device.send(capabilities.clone()).unwrap();
    // The window fills three times over.
    while let Some(pdu) = device.build(at(0), 12) {
        cell.receive(at(0), pdu).unwrap();
        if let Some(status) = cell.build(at(0), 12) {
            device.receive(at(0), status).unwrap();
        }
    }
    assert_eq!(events(&mut cell), [Event::Sdu(capabilities)]);
}

#[test]
fn faulty_pdus_name_their_fault() {
    let mut rlc = srb();
    gets(&mut rlc, 0, "d000 8004 a5");
    for (pdu, fault) in [
        ("", PduError::Truncated),
        ("8001", PduError::Truncated),
        ("0006", PduError::Truncated),
        ("8401 0000 a1", PduError::LengthIndicator),
        ("8401 0020 a1", PduError::LengthIndicator),
        ("1000", PduError::ReservedControl(1)),
        ("0004", PduError::AckOutsideWindow(1)),
        ("c001 7000 a1", PduError::TooLarge),
        ("c000 0005 a6", PduError::InconsistentSegment(0)),
        ("8000 a1", PduError::InconsistentSegment(0)),
    ] {
        assert_eq!(rlc.receive(at(0), &octets(pdu)), Err(fault), "{pdu}");
    }
}

#[test]
fn buffers_are_bounded() {
    let mut rlc = srb();
    assert_eq!(rlc.send(vec![]), Err(SendError::Size(0)));
    assert_eq!(rlc.admits(MAX_SDU + 1), Err(SendError::Size(MAX_SDU + 1)));
    for (length, count) in [(MAX_SDU, 8), (1, 1024)] {
        let mut rlc = srb();
        assert_eq!((0..2000).filter(|_| rlc.send(vec![0; length]).is_ok()).count(), count);
    }

    let scattered = |index: u8| rlc.receive(at(0), &[0xd8, 0, 0, 2 * index, 0xaa]);
    assert_eq!((0..100).map(scattered).filter(Result::is_ok).count(), 64);

    // An SDU that is too long is dropped, and the next one comes through.
    let mut rlc = Rlc::new(um(SnLength::Five));
    for header in [0x40, 0xc1, 0xc2, 0x83, 0x04] {
        rlc.receive(at(0), &[vec![header], vec![0; 9000]].concat()).unwrap();
    }
    assert_eq!(events(&mut rlc), [Event::Sdu(vec![0; 9000])]);

    let mut rlc = Rlc::new(um(SnLength::Ten));
    let whole = |sn| rlc.receive(at(0), &[vec![0, sn], vec![0; 9000]].concat());
    let results: Vec<_> = (0..120).map(whole).collect();
    assert_eq!(results[116..118], [Ok(()), Err(PduError::Backlog)]);
}
