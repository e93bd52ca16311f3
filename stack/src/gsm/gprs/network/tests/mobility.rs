use ecallbox_types::lte::STmsi;
use ecallbox_types::{Credentials, Direction, Lai, Secret, Tmsi};

use super::rig::*;
use crate::gsm::gprs::gmm::*;
use crate::gsm::gprs::llc::{Control, Frame, Function, Sapi, XidParameter, XidType};
use crate::gsm::gprs::{Event, Registration, Tlli};
use crate::gsm::network::AuthenticationFailure;
use crate::nas::Guti;
use crate::security::Card;

const ELSEWHERE: Rai = Rai { lai: Lai { lac: 99, ..RAI.lai }, rac: 1 };

impl Rig {
    fn chart(&mut self) -> Vec<&'static str> {
        let name = |event| match event {
            Event::Message { message, .. } => Some(message.name()),
            _ => None,
        };
        self.events.drain(..).filter_map(name).collect()
    }

    fn registered(&self, p_tmsi: Tmsi, by: Registration) -> bool {
        self.events.contains(&Event::Registered { imsi: imsi(), p_tmsi, by })
    }

    fn was_reset(&self) -> bool {
        let reset = XidParameter { kind: XidType::Reset, value: Vec::new() };
        self.unnumbered == [Frame::xid(Sapi::Gmm, true, &[reset])]
    }
}

fn by_imsi() -> Gmm {
    attach_request(MobileIdentity::Imsi(imsi()), AttachType::Gprs, RAI)
}

fn activate() -> Message {
    let request = Sm::ActivatePdpContextRequest {
        nsapi: 5,
        llc_sapi: 3,
        qos: vec![0; 12],
        pdp_type: PdpType::Ipv4v6,
        apn: None,
        pco: None,
        request_type: None,
        low_priority: false,
        extended_pco: None,
    };
    Message::Sm(TransactionId::originate(2), request)
}

#[test]
fn a_p_tmsi_is_asked_for_its_imsi_only_while_it_is_unknown() {
    let mut rig = Rig::new(1);
    let by = |p_tmsi, rai| attach_request(MobileIdentity::Tmsi(p_tmsi), AttachType::Gprs, rai);
    let (first, _) = rig.register(by(Tmsi(0xc000_0005), RAI));
    assert!(rig.registered(first, Registration::Attach) && first.0 >> 30 == 3);
    assert!(rig.events.contains(&Event::Authenticated { imsi: imsi(), umts: true }));
    assert_eq!(
        rig.chart(),
        [
            "ATTACH REQUEST",
            "IDENTITY REQUEST",
            "IDENTITY RESPONSE",
            "AUTHENTICATION AND CIPHERING REQUEST",
            "AUTHENTICATION AND CIPHERING RESPONSE",
            "ATTACH ACCEPT",
            "ATTACH COMPLETE"
        ]
    );
    rig.handsets[0].tlli = Tlli::foreign(first);
    let (second, _) = rig.register(by(first, RAI));
    assert!(second != first && !rig.chart().contains(&"IDENTITY REQUEST"));
    rig.register(by(second, ELSEWHERE));
    assert!(rig.chart().contains(&"IDENTITY REQUEST") && rig.unnumbered.is_empty());
}

#[test]
fn an_old_mobile_gets_gsm_authentication_and_a_used_card_is_resynchronised() {
    let mut rig = Rig::new(1);
    let mut request = by_imsi();
    if let Gmm::AttachRequest { network_capability, .. } = &mut request {
        *network_capability = vec![0xe4];
    }
    rig.register(request);
    assert!(rig.events.contains(&Event::Authenticated { imsi: imsi(), umts: false }));

    rig.card = Card::new(KEYS).with_sqn(1 << 20);
    rig.attach();
    assert!(rig.chart().contains(&"AUTHENTICATION AND CIPHERING FAILURE"));
    // The counter is the one that LTE and IMS use.
    let vector = rig.registry.ims_vector(&imsi()).unwrap();
    assert!(rig.card.authenticate(&vector.rand, &vector.autn).is_ok());
}

#[test]
fn a_new_key_never_has_the_number_of_the_old() {
    let mut rig = Rig::new(1);
    // The network's counter goes round in step.
    for held in (0..7).map(KeySequence) {
        let mut request = by_imsi();
        if let Gmm::AttachRequest { options, .. } = &mut request {
            options.key_sequence = held;
        }
        rig.send(request);
        let Message::Gmm(Gmm::AuthenticationRequest { key_sequence: Some(new), .. }) = rig.next()
        else {
            panic!()
        };
        assert!(new != held && new != KeySequence::NO_KEY);
    }
}

#[test]
fn frames_under_the_old_tlli_are_answered_under_the_new() {
    let mut rig = Rig::new(1);
    rig.send(by_imsi());
    let Gmm::AttachAccept { details, .. } = rig.comply() else { panic!() };
    rig.run(2);
    rig.send(Gmm::AttachComplete);
    rig.send(activate());
    assert_eq!(rig.next().name(), "ACTIVATE PDP CONTEXT REJECT");
    let last = rig.events.iter().rfind(|event| matches!(event, Event::Message { .. }));
    let local = Tlli::local(details.p_tmsi.unwrap());
    assert!(matches!(last, Some(Event::Message { tlli, .. }) if *tlli == local));
    assert!(rig.handsets[0].outbox.is_empty());
}

#[test]
fn a_combined_attach_is_accepted_for_gprs_alone() {
    let request = attach_request(MobileIdentity::Imsi(imsi()), AttachType::Combined, RAI);
    let (_, details) = Rig::new(1).register(request);
    assert_eq!(details.cause, Some(GmmCause::MscTemporarilyNotReachable));
}

#[test]
fn strangers_and_wrong_keys_get_causes_that_leave_the_card_usable() {
    let refusal = |cause| Gmm::AttachReject { cause, t3302: None, t3346: None };
    let mut rig = Rig::new(1);
    let stranger: ecallbox_types::Imsi = "262019876543210".parse().unwrap();
    rig.send(attach_request(MobileIdentity::Imsi(stranger.clone()), AttachType::Gprs, RAI));
    assert_eq!(rig.comply(), refusal(GmmCause::RoamingNotAllowedInLocationArea));
    assert!(rig.events.contains(&Event::Refused { imsi: stranger }));

    rig.card = Card::new(Credentials::Xor { k: Secret(*b"some other card!") });
    rig.send(by_imsi());
    assert_eq!(rig.comply(), refusal(GmmCause::NetworkFailure));
    // A request with no challenge has stopped the timer at whose end the mobile would bar the cell.
    assert!(rig.events.iter().any(|event| matches!(
        event,
        Event::Message { message: Message::Gmm(Gmm::AuthenticationRequest { rand: None, .. }), .. }
    )));

    rig.send(by_imsi());
    let Message::Gmm(Gmm::AuthenticationRequest { reference, .. }) = rig.next() else { panic!() };
    rig.send(Gmm::authentication_response(reference, &[1; 8], None));
    assert_eq!(rig.comply(), refusal(GmmCause::NetworkFailure));
    for failure in [AuthenticationFailure::MacFailure, AuthenticationFailure::WrongResponse] {
        assert!(rig.events.contains(&Event::AuthenticationFailed { imsi: imsi(), failure }));
    }
    assert!(!rig.service.suspend(rig.now(), rig.handsets[0].tlli, RAI));
}

#[test]
fn a_challenge_that_is_failed_or_skipped_attaches_nobody() {
    let mut rig = Rig::new(1);
    let stranger = MobileIdentity::Imsi("262019876543210".parse().unwrap());
    rig.send(attach_request(stranger, AttachType::Gprs, RAI));
    rig.send(Gmm::AttachComplete);
    assert_eq!(rig.next().name(), "ATTACH REJECT");

    for wrong in [&[][..], &[1; 4], &[1; 16]] {
        rig.send(by_imsi());
        let Message::Gmm(Gmm::AuthenticationRequest { reference, rand: Some(rand), .. }) =
            rig.next()
        else {
            panic!()
        };
        rig.send(Gmm::AttachComplete);
        rig.send(Gmm::authentication_response(reference, wrong, None));
        rig.send(Gmm::authentication_response(
            reference,
            &rig.card.run_gsm_algorithm(&rand).0,
            None,
        ));
        rig.send(Gmm::AttachComplete);
        rig.send(activate());
        assert_eq!([(); 2].map(|()| rig.next().name()), ["ATTACH REJECT", "DETACH REQUEST"]);
    }
    let served = |it: &Event| matches!(it, Event::Authenticated { .. } | Event::Registered { .. });
    assert_eq!(rig.count(served), 0);
}

#[test]
fn updates_are_accepted_until_the_mobile_detaches() {
    let mut rig = Rig::new(1);
    rig.attach();
    for (kind, by) in [
        (UpdateType::Periodic, Registration::PeriodicUpdate),
        (UpdateType::Normal, Registration::Update),
    ] {
        let (p_tmsi, details) = rig.register(update_request(kind, RAI));
        assert!(rig.registered(p_tmsi, by) && details.cause.is_none());
    }
    let detach = |power_off| Gmm::DetachRequest {
        detach_type: DetachType::Gprs,
        power_off,
        p_tmsi: None,
        signature: None,
    };
    rig.send(detach(false));
    assert_eq!(rig.next().name(), "DETACH ACCEPT");
    rig.send(update_request(UpdateType::Periodic, RAI));
    assert_eq!(rig.next().name(), "ROUTING AREA UPDATE REJECT");

    rig.attach();
    rig.send(detach(true));
    rig.settle();
    assert_eq!(rig.count(|event| *event == Event::Detached { imsi: imsi() }), 2);
    assert!(rig.handsets[0].inbox.is_empty() && rig.unnumbered.is_empty());
}

#[test]
fn an_identity_mapped_from_our_guti_is_known_and_any_other_must_attach() {
    let guti = |m_tmsi| Guti {
        plmn: RAI.lai.plmn,
        mme_group: 0x8001,
        s_tmsi: STmsi { mme_code: 1, m_tmsi },
    };
    let mut rig = Rig::new(1);
    rig.registry.note_guti(Some(&imsi()), guti(0xc1a2_b3c4));
    let mapped = MappedIdentity::new(guti(0xc1a2_b3c4));
    rig.go_by(Tlli::foreign(mapped.p_tmsi));
    let (p_tmsi, details) = rig.register(update_request(UpdateType::Normal, mapped.rai));
    assert!(rig.registered(p_tmsi, Registration::UpdateFromLte) && rig.was_reset());
    assert_eq!(details.pdp_context_status, Some([0, 0]));

    let other = MappedIdentity::new(guti(0xc1a2_b3c5));
    rig.go_by(Tlli::foreign(other.p_tmsi));
    rig.send(update_request(UpdateType::Normal, other.rai));
    let cause = GmmCause::ImplicitlyDetached;
    assert!(matches!(rig.comply(), Gmm::RoutingAreaUpdateReject { cause: it, .. } if it == cause));
    rig.register(attach_request(MobileIdentity::Tmsi(other.p_tmsi), AttachType::Gprs, other.rai));
    // The subscriber's earlier context is gone.
    assert!(!rig.service.suspend(rig.now(), Tlli::local(p_tmsi), RAI));
}

#[test]
fn a_context_is_refused_and_an_unknown_tlli_is_told_to_attach() {
    let mut rig = Rig::new(1);
    rig.send(activate());
    let detach_type = NetworkDetachType::ReattachRequired;
    assert!(
        matches!(rig.comply(), Gmm::NetworkDetachRequest { detach_type: it, .. } if it == detach_type)
    );
    assert!(rig.was_reset());

    rig.attach();
    rig.send(activate());
    let Message::Sm(id, Sm::ActivatePdpContextReject { cause, .. }) = rig.next() else { panic!() };
    assert_eq!((id, u8::from(cause)), (TransactionId::originate(2).reply(), 31));
}

#[test]
fn other_frames_get_their_answers_or_are_dropped() {
    let mut rig = Rig::new(1);
    rig.attach();
    let unnumbered = |function, command| Frame {
        sapi: Sapi::Gmm,
        command,
        control: Control::Unnumbered { function, poll_final: true },
        information: Vec::new(),
    };
    rig.send_frame(&Frame::xid(
        Sapi::Gmm,
        true,
        &[XidParameter { kind: XidType::Version, value: vec![0] }],
    ));
    rig.send_frame(&unnumbered(Function::SetBalancedMode, true));
    rig.send_frame(&Frame::null());
    rig.send_frame(&Frame::ui(Sapi::ShortMessages, 0, vec![9, 1]));
    let mut damaged = Frame::ui(Sapi::Gmm, 0, vec![8, 3]).encode(Direction::Uplink);
    damaged[4] ^= 1;
    rig.handsets[0].outbox.push(damaged);
    rig.send_frame(&Frame::ui(Sapi::Gmm, 0, vec![8, 0x7f]));
    assert_eq!(rig.comply(), Gmm::Status { cause: GmmCause::MessageTypeNotImplemented });
    let answers = [Function::ExchangeIdentification, Function::DisconnectedMode];
    assert_eq!(rig.unnumbered, answers.map(|function| unnumbered(function, false)));
    assert_eq!(rig.count(|event| matches!(event, Event::Dropped { .. })), 3);
}

#[test]
fn a_question_is_asked_five_times_and_not_while_the_mobile_is_in_a_call() {
    let mut rig = Rig::new(1);
    let tlli = Tlli::local(rig.attach());
    rig.send(update_request(UpdateType::Periodic, RAI));
    let question = rig.next();
    rig.run(1);
    assert!(rig.service.suspend(rig.now(), tlli, RAI));
    rig.run(40);
    assert!(rig.service.is_idle() && rig.handsets[0].inbox.is_empty());
    rig.service.resume(rig.now(), tlli);
    (0..4).for_each(|_| assert_eq!(rig.next(), question));
    rig.settle();
    let unanswered = Event::Unanswered { tlli, message: question.name() };
    for event in [Event::Suspended { imsi: imsi() }, Event::Resumed { imsi: imsi() }, unanswered] {
        assert_eq!(rig.count(|each| *each == event), 1, "{event}");
    }
    assert!(rig.handsets[0].inbox.is_empty());
    assert!(!rig.service.suspend(rig.now(), tlli, ELSEWHERE));
}

#[test]
fn a_crowd_of_strangers_does_not_push_a_subscriber_out() {
    let mut rig = Rig::new(1);
    let tlli = Tlli::local(rig.attach());
    for stranger in 0..100 {
        rig.go_by(Tlli::random(100 + stranger));
        rig.send_frame(&Frame::null());
        rig.settle();
    }
    assert_eq!(rig.service.table_sizes(), (32, 64));
    assert!(rig.service.suspend(rig.now(), tlli, RAI));
}
