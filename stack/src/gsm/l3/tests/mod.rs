mod independent;
mod samples;

use ecallbox_types::Direction::{Downlink, Uplink};
use ecallbox_types::gsm::{Arfcn, FrameNumber};
use ecallbox_types::{Direction, hex};
use proptest::collection::{btree_set, vec};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use serde_json::{Value, json};

use self::samples::{CONTROL_CHANNEL, list, samples};
use super::frequency_list::FrequencyListError;
use super::*;

fn decode(text: &str, direction: Direction) -> Result<Message, DecodeError> {
    Message::decode(&hex::decode(text).unwrap(), direction)
}

fn fields(text: &str, direction: Direction) -> Value {
    json!(decode(text, direction).unwrap())["fields"].clone()
}

#[test]
fn every_message_has_a_sample_that_round_trips() {
    let samples = samples();
    for name in [Rr::NAMES, Mm::NAMES, Cc::NAMES].concat() {
        assert!(samples.iter().any(|(message, ..)| message.name() == name), "{name}");
    }
    for (message, direction, _) in samples {
        assert_eq!(Message::decode(&message.encode(), direction), Ok(message));
    }
}

#[test]
fn explains_in_plain_fields() {
    assert_eq!(
        json!(decode("03 4e 0401a0 2e0121", Uplink).unwrap()),
        json!({"message": "EMERGENCY SETUP", "fields": {
            "transaction": {"value": 0, "to_originator": false},
            "bearer": {"radio_channel": "full_rate_only", "transfer_capability": "speech", "speech_versions": []},
            "codecs": null,
            "category": ["police", "manual_ecall"],
        }})
    );
    assert_eq!(fields("051b", Uplink), json!({}));
    assert_eq!(
        fields("0504 63", Downlink),
        json!({"cause": "information_element_not_implemented"})
    );
    assert_eq!(fields("0504 30", Downlink), json!({"cause": 48}));
    assert_eq!(CauseValue::NormalCallClearing.to_string(), "normal call clearing (#16)");
    assert_eq!(EmergencyCategory::MANUAL_ECALL.to_string(), "manual ecall (0x20)");
}

#[test]
fn only_a_mobiles_mm_cc_and_ss_messages_are_numbered() {
    let message = Message::from(Mm::TmsiReallocationComplete);
    for sequence in 0..8 {
        let bytes = message.encode_numbered(sequence);
        assert_eq!(send_sequence(&bytes), Some(sequence % 4));
        assert_eq!(Message::decode(&bytes, Uplink).as_ref(), Ok(&message));
    }
    let utran = Message::from(Rr::UtranClassmarkChange { utran_classmark: vec![0] });
    assert_eq!(utran.encode_numbered(3), utran.encode());
    assert_eq!(send_sequence(&utran.encode()), None);
    assert_eq!(send_sequence(&[0x0b, 0xbb]), Some(2));
}

#[test]
fn odd_optional_elements_do_no_harm() {
    for (what, text) in [
        ("unknown of each type", "030e d1 a3 2d0101 5503 2e0140 2e0120"),
        ("repeated", "030e 2e0120 2e0140"),
        ("longer", "030e 2e03 20ffff"),
        ("out of sequence", "030e 2e0120 0401a0"),
        ("a malformed neighbour", "030e 0400 4003000204 2e0120"),
        ("cut short after it", "030e 2e0120 4009 00"),
    ] {
        assert_eq!(fields(text, Uplink)["category"], json!(["manual_ecall"]), "{what}");
    }
    assert_eq!(fields("030e 2e00", Uplink)["category"], Value::Null);
    // The cell channel description is TV, and its first octet is no length.
    let assignment = format!("062e 0be367 0f 62{} 6301", "8e".repeat(16));
    assert_eq!(fields(&assignment, Downlink)["mode"], "speech_version1");
    // Octet 3a and diagnostics in a cause; a classmark that has grown.
    assert_eq!(fields("0325 04 6080 91 01", Uplink)["cause"]["value"], "user_busy");
    assert_eq!(fields("0524 72 04575886ff 05f401020304", Uplink)["identity"]["tmsi"], "01020304");
}

#[test]
fn an_inconsistent_multirate_configuration_names_no_modes() {
    let modes = |element: &str| match decode(&format!("0610 0be367 41 {element}"), Downlink) {
        Ok(Message::Rr(Rr::ChannelModeModify { multirate, .. })) => multirate?.modes(),
        other => panic!("{other:?}"),
    };
    // With no start mode, that of four modes is the second slowest.
    assert_eq!(modes("0306 2095 0b441194").unwrap().initial().get(), 2);
    for (what, element) in [
        ("no mode", "0302 2000"),
        ("five modes", "0306 201f 0b441194"),
        ("AMR-WB", "0302 4001"),
        ("a start beyond the set", "0302 2901"),
        ("falling thresholds", "0305 2015 3f4104"),
        ("thresholds cut short", "0304 2095 0b44"),
    ] {
        assert_eq!(modes(element), None, "{what}");
    }
}

#[test]
fn a_redirection_is_read_past_its_barred_cells_and_only_for_lte() {
    // EARFCN 1575 without cell 5 or the pattern 101, then cell 301.
    let bits = "011 1 0000011000100111 0 1 1000000101 0 0 1 010 101 0 0 1 100101101 0 0";
    let bits = u64::from_str_radix(&bits.replace(' ', ""), 2).unwrap() << 1;
    let release = fields(&format!("060d00 7707 {bits:014x}"), Downlink);
    assert_eq!(
        release["redirection"]["eutra"],
        json!([{"earfcn": 1575, "resource_blocks": null, "pci": 301}])
    );
    assert_eq!(fields("060d00 c0 7703 1028d0", Downlink)["redirection"], Value::Null);
}

#[test]
fn each_error_gets_the_answer_of_clause_8() {
    use CallState::{Active, Null};
    for (text, state, answer) in [
        ("", Null, ""),
        ("05", Null, ""),
        ("151b", Null, ""),
        ("0901", Null, ""),
        ("73 87 25 02e090", Active, ""),
        ("73 07 0e", Null, ""),
        ("057f", Null, "053161"),
        ("0521", Null, "053161"),
        ("0508 00", Null, "053160"),
        ("0531", Null, ""),
        ("0629", Null, "061260"),
        ("0677", Null, "061261"),
        ("1318", Active, "933d02e2e1ca"),
        ("1318", Null, "932a0802e2d1"),
        ("1345 0401a0", Null, "932a0802e2e0"),
        ("9345 0401a0", Null, ""),
        ("1325 01e0", Active, "932d0802e2e0"),
    ] {
        let error = decode(text, Uplink).unwrap_err();
        let sent = error.answer(CauseLocation::LocalPublicNetwork, state);
        assert_eq!(
            sent.map(|sent| hex::encode(&sent.encode())).unwrap_or_default(),
            answer,
            "{text}"
        );
    }
    assert_eq!(decode("0901", Uplink), Err(DecodeError::UnknownProtocol { discriminator: 9 }));
    assert_eq!(
        decode("0305 0401a0", Uplink).unwrap_err().to_string(),
        "invalid mandatory information in SETUP: called is missing or malformed"
    );
    let Ok(Message::Cc(id, _)) = decode("73 89 4e", Uplink) else { panic!("a setup is read") };
    assert!(id.is_extended());
    assert_eq!(
        Message::Cc(id.reply(), Cc::ReleaseComplete { cause: None }).encode(),
        [0xf3, 0x89, 0x2a]
    );
}

#[test]
fn common_channel_blocks_are_padded_and_their_rest_octets_read() {
    let idle = Message::from(Rr::paging(MobileIdentity::None)).encode();
    assert_eq!(hex::encode(&idle), format!("1506210001f0{}", "2b".repeat(17)));
    // What follows the pseudo length is no second identity.
    assert_eq!(fields("15 0621 00 01f0 1705f401020304", Downlink)["second_identity"], Value::Null);

    // Selection parameters and a power offset come before the early classmark flag.
    let si3 = "49 061b 0001 00f1100001 490304 27 4740 e50400";
    assert_eq!(fields(&format!("{si3} 8000832b"), Downlink)["early_classmark_sending"], true);
    assert_eq!(fields(&format!("{si3} 80008b2b"), Downlink)["early_classmark_sending"], false);
    let si6 = "061e 0001 00f1100001 27 ff";
    assert_eq!(fields(&format!("2d {si6} 88 3b"), Downlink)["pcs_1900"], true);
    assert_eq!(fields(si6, Downlink)["pcs_1900"], false);

    let si13 = decode(&format!("01 0600 {}", "2b".repeat(20)), Downlink).unwrap();
    assert_eq!(si13.name(), "SYSTEM INFORMATION TYPE 13");
    assert_eq!(si13.encode().len(), 23);
}

#[test]
fn access_causes_follow_the_neci_bit() {
    use AccessCause::*;
    for (cause, plain, with_neci) in [
        (EmergencyCall, 0xa0..=0xbf, 0xa0..=0xbf),
        (AnswerToPaging, 0x80..=0x9f, 0x80..=0x9f),
        (OriginatingCall, 0xe0..=0xff, 0xe0..=0xff),
        (CallReestablishment, 0xc0..=0xdf, 0xc0..=0xdf),
        (LocationUpdating, 0x00..=0x1f, 0x00..=0x0f),
    ] {
        for (neci, codes) in [(false, plain), (true, with_neci)] {
            assert_eq!(cause.encode(neci, 0)..=cause.encode(neci, 0xff), codes);
            assert!(codes.into_iter().all(|code| AccessCause::decode(code, neci) == cause));
        }
    }
    assert_eq!([false, true].map(|neci| OtherProcedure.encode(neci, 0xff)), [0xff, 0x1f]);
    assert_eq!(AnswerToPagingForSdcch.encode(false, 0), 0x10);
    assert_eq!(
        [0x10, 0x2f, 0x3f, 0x45, 0x67, 0x6c, 0x70, 0x7e, 0x7f]
            .map(|code| AccessCause::decode(code, true)),
        [
            OtherProcedure,
            AnswerToPaging,
            AnswerToPaging,
            OriginatingCall,
            Reserved,
            CallReestablishment,
            PacketAccess,
            PacketAccess,
            Reserved
        ]
    );
}

#[test]
fn paging_blocks_follow_the_imsi() {
    let imsi = "001010123456789".parse().unwrap();
    let frames = |control: ControlChannel| -> Vec<u64> {
        let block = control.paging_block(&imsi);
        (0..510).filter(|count| block.contains(FrameNumber::new(*count))).collect()
    };
    // Ten groups: 789 is in the last, the second paging block of the fifth multiframe.
    assert_eq!(frames(CONTROL_CHANNEL), [220, 221, 222, 223, 475, 476, 477, 478]);
    // Forty groups on each of two slots: 789 mod 80 is group 29 of the second.
    let wide = ControlChannel { configuration: CcchConfiguration::TwoSlots, ..CONTROL_CHANNEL };
    assert_eq!((wide.paging_block(&imsi).timeslot, frames(wide)[0]), (2, 3 * 51 + 36));
}

#[test]
fn the_example_of_annex_j_decodes_and_overfull_lists_are_refused() {
    let w = [122, 2, 69, 204, 75, 66, 60, 70, 83, 3, 24, 67, 54, 64, 70, 9];
    let packed = (1u32..).zip(w).fold(0b100000u128, |bits, (k, w)| bits << (10 - k.ilog2()) | w);
    let decoded: FrequencyList = crate::ie::Value::from_octets(&packed.to_be_bytes()).unwrap();
    let set = [13, 71, 122, 191, 251, 321, 402, 476, 521, 575, 635, 701, 765, 831, 906, 981];
    assert_eq!(decoded.arfcns(), set.map(Arfcn));

    let many: Vec<_> = (1..=17).map(|n| Arfcn(60 * n)).collect();
    assert_eq!(FrequencyList::new(&many), Err(FrequencyListError::TooMany(17)));
    assert_eq!(
        FrequencyList::new(&[Arfcn(1024)]),
        Err(FrequencyListError::OutOfRange(Arfcn(1024)))
    );
}

/// Whatever is read can be explained, and reads the same after it is written again.
fn check_stable(bytes: &[u8], direction: Direction) {
    match Message::decode(bytes, direction) {
        Ok(message) => {
            assert_eq!(json!(message)["message"], message.name());
            assert_eq!(Message::decode(&message.encode(), direction), Ok(message));
        }
        Err(error) => {
            drop(error.answer(CauseLocation::User, CallState::Active).map(|m| m.encode()))
        }
    }
}

proptest! {
    #![proptest_config(ecallbox_testkit::seeded(4096))]

    #[test]
    fn damaged_messages_round_trip_or_are_refused(
        (message, direction, _) in select(samples()),
        damage in vec(any::<(Index, u8)>(), 1..5),
        cut in proptest::option::weighted(0.2, any::<Index>()),
    ) {
        let mut bytes = message.encode();
        damage.iter().for_each(|(at, octet)| *at.get_mut(&mut bytes) = *octet);
        bytes.truncate(cut.map_or(usize::MAX, |cut| cut.index(bytes.len())));
        check_stable(&bytes, direction);
    }

    #[test]
    fn noise_round_trips_or_is_refused(
        first in select(&[0x03, 0x05, 0x06, 0x73, 0x55][..]),
        message_type in 0..0x64u8,
        body in vec(prop_oneof![any::<u8>(), 0..9u8], 0..60),
    ) {
        let bytes = [vec![first, message_type], body].concat();
        check_stable(&bytes, Uplink);
        check_stable(&bytes, Downlink);
    }

    #[test]
    fn any_sixteen_channels_make_a_list(
        offsets in (1..=1024u16).prop_flat_map(|span| btree_set(0..span, 0..=usize::from(span / 2).min(16))),
        origin in 0..1024u16,
    ) {
        let mut set: Vec<_> = offsets.iter().map(|offset| (origin + offset) % 1024).collect();
        set.sort_unstable();
        prop_assert_eq!(list(&set).arfcns(), set.into_iter().map(Arfcn).collect::<Vec<_>>());
    }
}

#[test]
fn a_codec_list_of_short_entries_still_fits_when_it_is_written() {
    for entry in [&[0, 0][..], &[0, 1, 8]] {
        let list = entry.repeat(254 / entry.len());
        let octets = [&[0x03, 0x0e, 0x40, list.len() as u8], &list[..]].concat();
        let message = Message::decode(&octets, Direction::Uplink).unwrap();
        assert!(matches!(message, Message::Cc(_, Cc::EmergencySetup { codecs: Some(_), .. })));
        assert_eq!(Message::decode(&message.encode(), Direction::Uplink), Ok(message));
    }
}
