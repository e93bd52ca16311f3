mod samples;

use ecallbox_testkit::wireshark;
use ecallbox_types::Direction::{Downlink, Uplink};
use ecallbox_types::lte::STmsi;
use ecallbox_types::{Direction, Lai, Plmn, Tmsi, hex};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use serde_json::json;

use self::samples::samples;
use super::*;
use crate::gsm::gprs::llc::{Frame, Sapi};
use crate::nas::Guti;

fn decode(text: &str, direction: Direction) -> Result<Message, DecodeError> {
    Message::decode(&hex::decode(text).unwrap(), direction)
}

#[test]
fn every_message_has_a_sample_that_round_trips() {
    let samples = samples();
    for name in [Gmm::NAMES, Sm::NAMES].concat() {
        assert!(samples.iter().any(|(message, ..)| message.name() == name), "{name}");
    }
    for (message, direction, _) in samples {
        assert_eq!(Message::decode(&message.encode(), direction), Ok(message));
    }
}

#[test]
#[ignore = "needs tshark"]
fn wireshark_reads_every_message_as_meant() {
    // Wireshark tells the two forms of the detach messages apart by GSMTAP's uplink flag.
    let packets: Vec<_> = samples()
        .iter()
        .map(|(message, direction, _)| {
            let mut header = [0; 16];
            (header[0], header[1], header[2]) = (2, 4, 8);
            header[4] = u8::from(*direction == Uplink) << 6;
            [&header[..], &Frame::ui(Sapi::Gmm, 0, message.encode()).encode(*direction)].concat()
        })
        .collect();
    let text = wireshark::read("-u 4729,4729", &["-V"], packets.iter().map(Vec::as_slice));
    let text = text.to_lowercase();
    let frames: Vec<_> = text.split_terminator("\n\nframe ").collect();
    assert_eq!(frames.len(), packets.len());
    for ((message, _, lines), frame) in samples().iter().zip(frames) {
        let name = message.name().to_lowercase();
        // It shortens the names of the authentication messages.
        let name = &name[..name.len().min("authentication and ciphering re".len())];
        for line in lines.split('|').chain([name]) {
            assert!(frame.contains(line), "no {line:?} in\n{frame}");
        }
        for remark in ["malformed", "expert info", "extraneous"] {
            assert!(!frame.contains(remark), "{frame}");
        }
    }
}

#[test]
fn unknown_and_malformed_optional_elements_do_no_harm() {
    // After the DRX parameter, which is TV: an MBMS status, an IMSI where a P-TMSI belongs, and an
    // element of some later release.
    let text = "0808 70 00f110800102 0614b3422a8040 270a00 3500 1a080910100000000010 7a02ffff e1";
    let fields = json!(decode(text, Uplink).unwrap())["fields"].clone();
    assert_eq!(fields["old_rai"], json!({"plmn": "001-01", "lac": 0x8001, "rac": 2}));
    assert_eq!(fields["drx"]["split_cycle_code"], 10);
    assert_eq!(fields["additional_p_tmsi"], json!(null));
    assert_eq!(fields["p_tmsi_is_mapped"], true);
}

#[test]
fn a_response_is_split_after_four_octets() {
    for (response, text) in
        [("", "081303"), ("01020304", "0813032201020304"), ("0102030405", "0813032201020304290105")]
    {
        let response = hex::decode(response).unwrap();
        let message = Gmm::authentication_response(3, &response, None);
        assert_eq!(message.response().unwrap_or_default(), response);
        assert_eq!(hex::encode(&Message::from(message).encode()), text);
    }
}

#[test]
fn each_error_gets_the_answer_of_clause_8() {
    for (text, answer) in [
        ("", ""),
        ("08", ""),
        ("1803", ""),
        ("0503", ""),
        ("7a 07 41", ""),
        ("0802", "082061"),
        ("0816", "082060"),
        ("0820", ""),
        ("0801 03e5e0", "080460"),
        ("0808 00", "080b6000"),
        ("1a41 05", "9a4360"),
        ("7a89 46", "fa8947"),
        ("0a56", "8a5561"),
        ("0a55", ""),
    ] {
        let sent = decode(text, Uplink).unwrap_err().answer();
        assert_eq!(sent.map(|sent| hex::encode(&sent.encode())).unwrap_or_default(), answer);
    }
}

#[test]
fn identities_map_between_lte_and_gprs() {
    let s_tmsi = STmsi { mme_code: 0x9a, m_tmsi: 0xd234_5678 };
    let guti = Guti { plmn: Plmn::TEST, mme_group: 0x8001, s_tmsi };
    let mapped = MappedIdentity::new(guti);
    let rai = Rai { lai: Lai { plmn: Plmn::TEST, lac: 0x8001 }, rac: 0x9a };
    assert_eq!(mapped, MappedIdentity { rai, p_tmsi: Tmsi(0xd29a_5678), signature_start: 0x34 });

    let rai = Rai { lai: Lai { plmn: Plmn::TEST, lac: 1 }, rac: 0x34 };
    assert_eq!(rai.mapped_guti(Tmsi(0xd29a_5678)), Guti { mme_group: 1, ..guti });
}

/// Whatever is read can be explained, and reads the same after it is written again.
fn check_stable(bytes: &[u8], direction: Direction) {
    match Message::decode(bytes, direction) {
        Ok(message) => {
            assert_eq!(json!(message)["message"], message.name());
            assert_eq!(Message::decode(&message.encode(), direction), Ok(message));
        }
        Err(error) => drop(error.answer().map(|answer| answer.encode())),
    }
}

proptest! {
    #![proptest_config(ecallbox_testkit::seeded(2048))]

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
        first in select(&[0x08, 0x0a, 0x7a][..]),
        message_type in prop_oneof![0..0x22u8, 0x41..0x56u8],
        body in vec(prop_oneof![any::<u8>(), 0..9u8], 0..60),
    ) {
        let bytes = [vec![first, message_type], body].concat();
        check_stable(&bytes, Uplink);
        check_stable(&bytes, Downlink);
    }
}
