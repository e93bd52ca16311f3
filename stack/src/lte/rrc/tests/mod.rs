mod independent;
mod later_releases;
mod samples;

use ecallbox_types::lte::Subframe;
use ecallbox_types::{Imsi, Plmn};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use serde_json::json;

use super::*;
use samples::{SIB2, capability, samples, sib1};

macro_rules! channels {
    ($($channel:ident = $dissector:literal),+) => {
        /// A message of any logical channel.
        #[derive(Clone, Debug, PartialEq)]
        enum Message {
            $($channel($channel),)+
        }

        $(impl From<$channel> for Message {
            fn from(message: $channel) -> Self {
                Self::$channel(message)
            }
        })+

        impl Message {
            fn name(&self) -> &'static str {
                match self { $(Self::$channel(message) => message.name(),)+ }
            }

            fn dissector(&self) -> &'static str {
                match self { $(Self::$channel(_) => concat!("lte-rrc.", $dissector),)+ }
            }

            /// Reads `bytes` as a message of the same channel.
            fn decode_like(&self, bytes: &[u8]) -> Result<Self, DecodeError> {
                match self { $(Self::$channel(_) => $channel::decode(bytes).map(Self::$channel),)+ }
            }
        }
    };
}

channels!(
    Mib = "bcch.bch",
    Bcch = "bcch.dl.sch",
    Paging = "pcch",
    DlCcch = "dl.ccch",
    DlDcch = "dl.dcch",
    UlCcch = "ul.ccch",
    UlDcch = "ul.dcch"
);

impl Message {
    fn encode(&self) -> Result<Vec<u8>, EncodeError> {
        match self {
            Self::Mib(message) => Ok(message.encode().to_vec()),
            Self::Bcch(message) => message.encode(),
            Self::Paging(message) => message.encode(),
            Self::DlCcch(message) => message.encode(),
            Self::DlDcch(message) => message.encode(),
            Self::UlCcch(message) => message.encode(),
            Self::UlDcch(message) => message.encode(),
        }
    }
}

#[test]
fn samples_round_trip_with_any_padding_and_not_when_cut_short() {
    for (message, _) in samples() {
        let bytes = message.encode().unwrap();
        for padding in [&[][..], &[0; 9], &[0xff; 9]] {
            assert_eq!(message.decode_like(&[&bytes, padding].concat()).as_ref(), Ok(&message));
        }
        let spare = usize::from(message.name() == "UECapabilityInformation");
        for length in 0..bytes.len() - spare {
            let result = message.decode_like(&bytes[..length]);
            assert!(matches!(result, Err(DecodeError::Truncated(_))), "{message:?}: {result:?}");
        }
    }
}

#[test]
fn values_that_do_not_fit_are_refused_with_what_would() {
    let with_sib2 = |change: fn(&mut Sib2)| {
        let mut sib2 = SIB2;
        change(&mut sib2);
        Bcch::SystemInformation(SystemInformation { sib2: Some(sib2), ..Default::default() })
    };
    let with_sib1 = |change: fn(&mut Sib1)| {
        let mut sib1 = sib1(true, true);
        change(&mut sib1);
        Bcch::Sib1(sib1)
    };
    for (message, error) in [
        (
            with_sib2(|sib2| sib2.timers.t310_ms = 70),
            "t310_ms cannot be 70; use 0, 50, 100, 200, 500, 1000, 2000",
        ),
        (
            with_sib2(|sib2| sib2.time_alignment_ms = Some(1)),
            "time_alignment_ms cannot be 1; use 500, 750, 1280, 1920, 2560, 5120, 10240, infinity",
        ),
        (
            with_sib2(|sib2| sib2.radio.power_control.alpha_tenths = 3),
            "alpha_tenths cannot be 3; use 0, 4, 5, 6, 7, 8, 9, 10",
        ),
        (
            with_sib2(|sib2| sib2.radio.prach.root_sequence_index = 838),
            "838 is given for a field that holds 0 to 837",
        ),
        (
            with_sib1(|sib1| sib1.q_rx_lev_min_dbm = -101),
            "q_rx_lev_min_dbm cannot be -101; it counts in steps of 2 from 0",
        ),
        (with_sib1(|sib1| sib1.cell_id = 1 << 28), "268435456 is given for a field"),
        (with_sib1(|sib1| sib1.band = 0), "0 is given for a field that holds 1 to 64"),
        (with_sib1(|sib1| sib1.plmns.clear()), "0 items are given for a list of 1 to 6"),
        (with_sib1(|sib1| sib1.plmns = vec![Plmn::TEST; 7]), "7 items are given"),
        (with_sib1(|sib1| sib1.plmns[0] = Plmn::from_octets([0xff; 3])), "\"fff-ff\" is not a"),
        (with_sib1(|sib1| sib1.schedule[0].sibs = vec![2]), "sibs cannot be 2; use 3, 4, 5"),
        (Bcch::SystemInformation(Default::default()), "0 items are given for a list of 1 to 32"),
    ] {
        let text = message.encode().unwrap_err().to_string();
        assert!(text.starts_with(error), "{text}");
    }
}

#[test]
fn decoding_errors_name_the_field() {
    // A reconfiguration with measConfig, and a release in a future critical extension.
    for (bytes, field) in [([0x20, 0x10, 0], "meas_config"), ([0x29, 0, 0], "critical_extensions")]
    {
        let error = DlDcch::decode(&bytes).unwrap_err();
        assert!(
            matches!(error, DecodeError::Unsupported(name) if name.ends_with(field)),
            "{error}"
        );
    }
    // A NAS message that claims 64 kB.
    assert_eq!(
        explain(&[0x48, 0x18, 0x80, 0x00]).unwrap_err().to_string(),
        "the message is cut short in ULInformationTransferR8IEs.dedicated_info_nas"
    );
    assert_eq!(Mib::decode(&[0xc0, 0, 0]), Err(DecodeError::Invalid("dl-Bandwidth")));
}

#[test]
fn capabilities_are_explained_and_a_broken_one_does_not_fail_the_message() {
    let containers = [capability().encode().unwrap(), vec![0x01]]
        .map(|bytes| CapabilityContainer { rat: Rat::Eutra, bytes });
    let message = UlDcch::CapabilityInformation { transaction: 1, containers: containers.to_vec() };
    let explained = explain(&message.encode().unwrap()).unwrap();
    assert_eq!(explained["message"], "UECapabilityInformation");
    let containers = &explained["fields"]["containers"];
    assert_eq!(
        containers[0]["capability"],
        json!({"release": 14, "category": 4, "bands": [3, 20], "feature_groups": [3, 7, 32],
               "geran_bands": ["gsm900e", "gsm1800"]})
    );
    assert!(containers[1]["error"].as_str().unwrap().contains("cut short"));
    assert_eq!(containers[1]["hex"], "01");
}

#[test]
fn other_uplink_messages_have_names() {
    assert_eq!(explain(&[0x58, 0]), Ok(json!({"message": "UEInformationResponse", "fields": {}})));
    assert_eq!(UlDcch::decode(&[0x84, 0]).unwrap().name(), "InDeviceCoexIndication");
    assert_eq!(UlCcch::decode(&[0x80; 7]).unwrap().name(), "RRCConnectionResumeRequest");
    assert!(UlDcch::Other { name: "UEInformationResponse" }.encode().is_err());
}

#[test]
fn containers_longer_than_one_fragment_round_trip() {
    for length in [16_383, 16_384, 16_385, 40_000] {
        let bytes = (0..length).map(|at| (at % 251) as u8).collect();
        let containers = vec![CapabilityContainer { rat: Rat::EutraNr, bytes }; 2];
        let message = UlDcch::CapabilityInformation { transaction: 0, containers };
        assert_eq!(UlDcch::decode(&message.encode().unwrap()), Ok(message));
    }
}

/// With nB in 32nds of T.
const DENSITIES: [(PagingDensity, u64); 8] = {
    use PagingDensity::*;
    [
        (Four, 128),
        (Two, 64),
        (One, 32),
        (Half, 16),
        (Quarter, 8),
        (Eighth, 4),
        (Sixteenth, 2),
        (ThirtySecond, 1),
    ]
};

#[test]
fn a_device_with_no_imsi_listens_in_the_first_occasion() {
    let config = PagingConfig { cycle_frames: 64, density: PagingDensity::Two };
    assert_eq!(config.occasion(None, None).next(Subframe(5)), Subframe(644));
}

fn assert_survives(sample: &Message, bytes: &[u8]) {
    let Ok(message) = sample.decode_like(bytes) else { return };
    match message.encode() {
        Ok(bytes) => assert_eq!(sample.decode_like(&bytes), Ok(message)),
        // What was read in part, or from a shorter form of a list, may not be fit to send.
        Err(EncodeError(text)) => {
            assert!(text.contains("by name") || text.contains("for a list"), "{message:?}: {text}")
        }
    }
}

proptest! {
    #![proptest_config(ecallbox_testkit::seeded(4096))]

    #[test]
    fn damaged_messages_never_panic_and_what_is_read_round_trips(
        (sample, _) in select(samples()),
        flips in prop::collection::vec(any::<Index>(), 1..6),
        tail in prop::collection::vec(any::<u8>(), 0..20),
    ) {
        let mut bytes = sample.encode().unwrap();
        for flip in flips {
            let at = flip.index(bytes.len() * 8);
            bytes[at / 8] ^= 1 << (at % 8);
        }
        assert_survives(&sample, &[bytes, tail].concat());
    }

    #[test]
    fn noise_never_panics(
        (sample, _) in select(samples()),
        bytes in prop::collection::vec(any::<u8>(), 0..80),
    ) {
        assert_survives(&sample, &bytes);
        prop_assert_eq!(explain(&bytes).is_ok(), UlDcch::decode(&bytes).is_ok());
        if let Ok(capability) = EutraCapability::decode(&bytes) {
            prop_assert_eq!(EutraCapability::decode(&capability.encode().unwrap()), Ok(capability));
        }
    }
}

proptest! {
    #![proptest_config(ecallbox_testkit::seeded(512))]

    #[test]
    fn paging_occasions_follow_the_formulas(
        digits in "[0-9]{6,15}",
        cycle_frames in select(&[32u16, 64, 128, 256][..]),
        own in prop::option::of(select(&[32u16, 64, 128, 256][..])),
        (density, n_b) in select(&DENSITIES[..]),
        from in 0..100_000u64,
    ) {
        let config = PagingConfig { cycle_frames, density };
        let occasion = config.occasion(Some(&digits.parse::<Imsi>().unwrap()), own);
        let next = occasion.next(Subframe(from));

        let t = u64::from(own.map_or(cycle_frames, |own| own.min(cycle_frames)));
        let (n_b, ue_id) = (n_b * t / 32, digits.parse::<u64>().unwrap() % 1024);
        let (n, n_s) = (t.min(n_b), (n_b / t).max(1));
        prop_assert_eq!(u64::from(next.sfn()) % t, t / n * (ue_id % n));
        let subframe = match (n_s, ue_id / n % n_s) {
            (4, 0) => 0,
            (2, 0) | (4, 1) => 4,
            (4, 2) => 5,
            _ => 9,
        };
        prop_assert_eq!(next.index(), subframe);
        prop_assert!((from..from + t * 10).contains(&next.0));
        prop_assert!(occasion.contains(next) && !occasion.contains(next + 10));
        prop_assert!(config.is_anyones_occasion(next));
        let all = (0..t * 10).filter(|&at| config.is_anyones_occasion(Subframe(at)));
        prop_assert_eq!(all.count() as u64, n_b);
    }
}
