//! Charts of a connection, for what the scenarios over simulated air do not reach.

use ecallbox_stack::lte::mac::pdu::Lcid;
use ecallbox_stack::lte::pdcp;
use ecallbox_stack::lte::rlc::{self, Rlc};
use ecallbox_stack::lte::rrc::{
    DlCcch, DlDcch, Drb, DrbMode, GeranCarriers, RadioConfig, Srb, UmConfig,
};
use ecallbox_stack::security::eps::{Eea, Eia, Kenb};
use ecallbox_types::gsm::Arfcn;
use ecallbox_types::{Direction, Secret, Subscription};

use super::*;
use crate::fixtures::settings;
use crate::lte::mac::{
    self,
    tests::{SIB2, accessing},
};

const KEY: Kenb = Kenb(Secret([7; 32]));
const NOW: AirTime = AirTime::ZERO;

/// A connection that has been asked for, and the cell's end of SRB1.
struct Chart {
    connection: Connection,
    device: Device,
    events: VecDeque<Event>,
    rlc: Rlc,
    pdcp: pdcp::Srb,
}

impl Chart {
    fn new() -> Self {
        let nas = vec![7, 0x4a];
        let complete =
            UlDcch::SetupComplete { transaction: 0, selected_plmn: 1, registered_mme: None, nas };
        Self {
            connection: Connection::new(accessing(), Phase::Requested(complete), SIB2.timers, 8),
            device: Device::new(settings(Subscription::EcallCapable)),
            events: VecDeque::new(),
            rlc: Rlc::new(rlc::Config::Acknowledged(rlc::AmConfig::SRB)),
            pdcp: pdcp::Srb::new(1, Direction::Downlink),
        }
    }

    fn connected() -> Self {
        let (mut chart, srbs) = (Self::new(), vec![Srb::with_defaults(1)]);
        let config = RadioConfig { srbs, ..RadioConfig::default() };
        chart.common(DlCcch::ConnectionSetup { transaction: 2, config }).unwrap();
        assert!(matches!(chart.up(), UlDcch::SetupComplete { transaction: 2, .. }));
        chart
    }

    fn collect(&mut self) -> Result<(), Outcome> {
        let root = Some(Root { key: KEY, unauthenticated: false });
        self.connection.collect(&mut self.device, root, &mut self.events)
    }

    fn common(&mut self, message: DlCcch) -> Result<(), Outcome> {
        self.connection.mac.events.push_back(mac::Event::Common(message.encode().unwrap()));
        self.collect()
    }

    fn down(&mut self, message: DlDcch) -> Result<(), Outcome> {
        self.rlc.send(self.pdcp.protect(&message.encode().unwrap())).unwrap();
        let own = self.connection.mac.multiplexer.rlc(Lcid::SRB1).unwrap();
        while let Some(pdu) = self.rlc.build(NOW, 500) {
            own.receive(NOW, pdu).unwrap();
        }
        self.collect()
    }

    fn up(&mut self) -> UlDcch {
        let own = self.connection.mac.multiplexer.rlc(Lcid::SRB1).unwrap();
        while let Some(pdu) = own.build(NOW, 500) {
            self.rlc.receive(NOW, pdu).unwrap();
        }
        let sdu = std::iter::from_fn(|| self.rlc.poll_event()).find_map(|event| match event {
            rlc::Event::Sdu(sdu) => Some(sdu),
            _ => None,
        });
        UlDcch::decode(self.pdcp.open(sdu.unwrap()).unwrap().message()).unwrap()
    }

    /// The answer to a security mode command.
    fn secure(&mut self, key: Kenb, integrity: Eia) -> &'static str {
        self.pdcp.start_integrity(Direction::Downlink, key.rrc_integrity(integrity));
        self.down(DlDcch::SecurityModeCommand { transaction: 0, ciphering: Eea::Null, integrity })
            .unwrap();
        self.up().name()
    }
}

fn speech_bearer() -> DlDcch {
    let rlc = UmConfig { uplink_sn_bits: 5, downlink_sn_bits: 10, t_reordering_ms: 35 };
    let drb = Drb {
        id: 2,
        eps_bearer: 6,
        logical_channel_id: 4,
        discard_ms: None,
        mode: DrbMode::Um { rlc, pdcp_sn_bits: 7 },
        logical_channel: Srb::with_defaults(2).logical_channel,
    };
    let config = Some(RadioConfig { drbs: vec![drb], ..RadioConfig::default() });
    DlDcch::Reconfiguration { transaction: 1, nas: Vec::new(), config }
}

#[test]
fn a_reject_and_a_redirection_are_passed_on() {
    let rejected = Chart::new().common(DlCcch::ConnectionReject { wait_s: 3 });
    assert_eq!(rejected, Err(Outcome::Rejected { wait: Duration::from_secs(3) }));
    let carriers = GeranCarriers { arfcns: vec![Arfcn(20)], pcs1900: false };
    let (cause, redirection) = (ReleaseCause::Other, Some(Redirection::Geran(carriers)));
    let release = DlDcch::Release { transaction: 0, cause, redirection: redirection.clone() };
    assert_eq!(Chart::connected().down(release), Err(Outcome::Released(cause, redirection)));
}

#[test]
fn security_needs_the_right_key_and_comes_before_any_data_bearer() {
    let mut chart = Chart::connected();
    assert_eq!(chart.secure(Kenb(Secret([8; 32])), Eia::Aes), "SecurityModeFailure");
    assert_eq!(chart.secure(KEY, Eia::Null), "SecurityModeFailure");
    let failure = Outcome::Failed(ReestablishmentCause::ReconfigurationFailure);
    assert_eq!(chart.down(speech_bearer()), Err(failure));
}

#[test]
fn an_unacknowledged_bearer_has_short_headers_and_a_forged_message_ends_it() {
    let mut chart = Chart::connected();
    assert_eq!(chart.secure(KEY, Eia::Aes), "SecurityModeComplete");
    chart.down(speech_bearer()).unwrap();
    assert_eq!(chart.up(), UlDcch::ReconfigurationComplete { transaction: 1 });
    let modes = [5, 6].map(|id| chart.connection.bearers.is_acknowledged(BearerId(id)));
    assert_eq!(modes, [None, Some(false)]);
    chart.connection.send_packet(BearerId(6), b"packet");
    let rlc = chart.connection.mac.multiplexer.rlc(Lcid::new(4).unwrap()).unwrap();
    assert_eq!(rlc.build(NOW, 50), Some(&b"\x00\x80packet"[..]));

    chart.pdcp.start_integrity(Direction::Downlink, KEY.rrc_integrity(Eia::Snow3g));
    let failure = Outcome::Failed(ReestablishmentCause::OtherFailure);
    assert_eq!(chart.down(speech_bearer()), Err(failure));
}
