//! Floods, and mobiles that have proved nothing. The limits are those of docs/gsm-network.md.

use std::collections::BTreeMap;
use std::time::Duration;

use ecallbox_types::Tmsi;

use super::*;
use crate::gsm::lapdm::{DataLink, Role};

/// Every slot of a combined RACH.
const REQUESTS_A_MULTIFRAME: u64 = 27;
const LONGEST_HOLD: Duration = Duration::from_secs(20);

/// Mobiles that ask for a channel in every slot. One in two that gets a channel begins a location
/// update on it, and none is heard again.
#[derive(Default)]
struct Crowd {
    requests: u64,
    grants: u64,
    /// The channels that have been opened for them, and when.
    open: BTreeMap<Channel, AirTime>,
    longest_hold: Duration,
}

impl Crowd {
    fn ask(&mut self, rig: &mut Rig) {
        for _ in 0..REQUESTS_A_MULTIFRAME {
            self.requests += 1;
            // An odd factor goes through all 256 octets, and so through every cause.
            let octet = (self.requests * 37) as u8;
            rig.network.access(rig.now(), FrameNumber::new(self.requests), octet, 0.0);
        }
    }

    /// One multiframe. What is not the crowd's stays in the rig's inbox.
    fn step(&mut self, rig: &mut Rig) {
        let (now, seen) = (rig.now(), rig.orders.len());
        for &channel in self.open.keys() {
            rig.network.signalling(now, channel, Link::Main);
            // A SACCH block comes in every other multiframe.
            if self.requests.is_multiple_of(2) {
                rig.network.block(now, channel, Link::Slow, None, 0.0);
            }
        }
        rig.step();
        for order in &rig.orders[seen..] {
            match order {
                Layer1Order::Activate(channel, ..) => drop(self.open.insert(*channel, now)),
                Layer1Order::Deactivate(channel) => {
                    let since = self.open.remove(channel).unwrap_or(now);
                    self.longest_hold = self.longest_hold.max(now - since);
                }
                _ => {}
            }
        }
        for message in std::mem::take(&mut rig.inbox) {
            match message {
                Message::Rr(Rr::ImmediateAssignment { channel, .. }) => {
                    self.take(channel.channel().unwrap(), rig);
                }
                Message::Rr(Rr::ImmediateAssignmentReject { .. }) => {}
                other => rig.inbox.push_back(other),
            }
        }
    }

    fn take(&mut self, channel: Channel, rig: &mut Rig) {
        self.grants += 1;
        let identity = match self.grants % 6 {
            0 => MobileIdentity::Imsi(imsi()),
            2 => MobileIdentity::Imsi("262011234567890".parse().unwrap()),
            4 => MobileIdentity::Tmsi(Tmsi(self.grants as u32)),
            _ => return,
        };
        let mut link = DataLink::new(Role::Mobile, channel, Link::Main);
        link.establish(Some(&update_request(identity, CLASSMARK_1).encode())).unwrap();
        let sabm = link.poll_transmit(rig.now());
        rig.network.block(rig.now(), channel, Link::Main, sabm.as_ref(), 0.0);
    }
}

#[test]
fn a_flood_of_requests_and_abandoned_updates_leaves_a_call_up_and_the_cell_free() {
    let (mut rig, mut crowd) = (Rig::in_call(), Crowd::default());
    rig.wait(2);
    let (own, _) = rig.link.as_ref().unwrap();
    let (own, end) = (*own, rig.now() + Duration::from_secs(120));
    while rig.now() < end {
        rig.send(cc(Cc::StatusEnquiry));
        for _ in 0..5 {
            crowd.ask(&mut rig);
            crowd.step(&mut rig);
            assert!(!crowd.open.contains_key(&own));
        }
        let answers: Vec<_> = rig.inbox.drain(..).collect();
        assert!(
            matches!(
                answers[..],
                [Message::Cc(_, Cc::Status { call_state: CallState::Active, .. })]
            ),
            "{answers:?}"
        );
    }
    let abandoned = |event: &&Event| matches!(event, Event::ConnectionEnded { .. });
    assert!(crowd.requests > 13_000 && rig.events.iter().filter(abandoned).count() > 30);
    assert!(!rig.saw(|it| matches!(it, Event::CallEnded { .. } | Event::Registered { .. })));

    while rig.now() < end + LONGEST_HOLD {
        crowd.requests += 1;
        crowd.step(&mut rig);
    }
    assert!(
        crowd.open.is_empty() && crowd.longest_hold <= LONGEST_HOLD,
        "{:?}",
        crowd.longest_hold
    );
    rig.send(cc(Cc::ReleaseComplete { cause: None }));
    rig.leave();
    assert!(rig.network.is_idle());
    rig.request_update(MobileIdentity::Imsi(imsi()), CLASSMARK_1);
    rig.authenticate(&mut Card::new(KEYS));
    rig.complete_update();
}

impl Rig {
    /// A connection of a mobile with a listed IMSI, and the right answer to its challenge.
    fn challenged(service_type: ServiceType) -> (Self, Vec<u8>) {
        let mut rig = Self::new(Security::Ciphered);
        rig.request_service(service_type, MobileIdentity::Imsi(imsi()));
        let Message::Mm(Mm::AuthenticationRequest { rand, autn: Some(autn), .. }) = rig.next()
        else {
            panic!()
        };
        (rig, Card::new(KEYS).authenticate(&rand, &autn).unwrap().res.to_vec())
    }

    fn gets_no_ordinary_call(&mut self) {
        let called = PhoneNumber::new("123").unwrap();
        self.send(cc(Cc::Setup { bearer: BearerCapability::SPEECH, called, codecs: None }));
        self.wait(15);
        assert!(self.inbox.iter().any(|message| message.name() == "CHANNEL RELEASE"));
        assert!(self.inbox.iter().all(|message| message.name() != "CALL PROCEEDING"));
        assert!(!self.saw(|event| matches!(event, Event::Authenticated { .. })));
    }
}

#[test]
fn a_wrong_response_gets_no_ordinary_call() {
    type Damage = fn(&mut Vec<u8>);
    let damages: [Damage; 4] =
        [|res| res[0] ^= 1, |res| res[7] ^= 0x80, |res| res.reverse(), |res| *res = vec![0; 4]];
    for damage in damages {
        for (service_type, answer) in [
            (ServiceType::OriginatingCall, "AUTHENTICATION REJECT"),
            (ServiceType::EmergencyCall, "CM SERVICE ACCEPT"),
        ] {
            let (mut rig, mut response) = Rig::challenged(service_type);
            damage(&mut response);
            rig.send(Mm::AuthenticationResponse { response });
            rig.expect(&[answer]);
            rig.gets_no_ordinary_call();
        }
    }
}

#[test]
fn a_challenge_can_be_neither_skipped_nor_answered_twice() {
    let (mut rig, _) = Rig::challenged(ServiceType::OriginatingCall);
    rig.send(Rr::CipheringModeComplete { identity: None });
    rig.gets_no_ordinary_call();

    let (mut rig, response) = Rig::challenged(ServiceType::OriginatingCall);
    rig.send(Mm::AuthenticationResponse { response: vec![0; 4] });
    rig.send(Mm::AuthenticationResponse { response });
    rig.gets_no_ordinary_call();
}

#[test]
fn an_unlisted_card_gets_no_ordinary_call_even_where_calls_are_not_authenticated() {
    for security in [Security::None, Security::Ciphered] {
        let mut rig = Rig::new(security);
        let stranger = MobileIdentity::Imsi("262011234567890".parse().unwrap());
        rig.request_service(ServiceType::OriginatingCall, stranger);
        rig.expect(&["CM SERVICE REJECT"]);
        rig.gets_no_ordinary_call();
    }
}

#[test]
fn an_answer_to_paging_with_a_wrong_response_does_not_take_the_call() {
    let (mut rig, identity) = Rig::registered();
    rig.network.set_security(Security::Authenticated);
    rig.network.call(rig.now(), &imsi(), &mut rig.registry).unwrap();
    let (key_sequence, classmark) = (KeySequence(0), CLASSMARK_2);
    let answer = Message::from(Rr::PagingResponse { key_sequence, classmark, identity }).encode();
    let answer_page = |rig: &mut Rig| {
        rig.expect(&["PAGING REQUEST TYPE 1"]);
        rig.connect(AccessCause::AnswerToPaging, &answer);
        // The rig's mobile hears the CCCH even on its channel.
        rig.wait(1);
        rig.inbox.retain(|message| message.name() != "PAGING REQUEST TYPE 1");
    };
    answer_page(&mut rig);
    rig.expect(&["AUTHENTICATION REQUEST"]);
    rig.send(Mm::AuthenticationResponse { response: vec![0; 4] });
    rig.expect(&["AUTHENTICATION REJECT"]);
    rig.leave();

    answer_page(&mut rig);
    rig.authenticate(&mut Card::new(KEYS));
    rig.expect(&["CIPHERING MODE COMMAND"]);
    rig.send(Rr::CipheringModeComplete { identity: None });
    rig.expect(&["SETUP"]);
}
