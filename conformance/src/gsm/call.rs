//! The rows of a call on GSM.

use std::time::Duration;

use ecallbox_network::{CallEvent, Command, Event};
use ecallbox_stack::gsm::l3::{AccessCause, Cc, EmergencyCategory, Message, Mm, Rr, ServiceType};
use ecallbox_stack::gsm::network::Event as Gsm;
use ecallbox_types::EcallKind;

use crate::Check::{self, *};
use crate::journal::{NETWORK, event};
use crate::tester::{Finding, Observed, Tester};
use crate::timer::{ACCESS_TIMEOUT, MESSAGE_TIMEOUT};

/// How long a call must last, in the tables that say.
const TRAFFIC: Duration = Duration::from_secs(5);
/// For a second of speech and a measurement report.
const SPEECH_TIMEOUT: Duration = Duration::from_secs(4);
/// Of the 50 frames in a second. Those of a pause under DTX count too.
const ENOUGH_FRAMES: u8 = 40;
/// TS 45.008 8.2.4: more than 12.8% of bits wrong.
const WORST_RXQUAL: u8 = 7;

/// What [`Tester::calls_on_gsm`] checks of every call, and what of an eCall.
pub(crate) const CALL_CHECKS: &[Check] = &[
    Check::AccessCause,
    Check::ServiceType,
    SendsSetup,
    SetupKind,
    CompletesAssignment,
    AcknowledgesConnect,
];
pub(crate) const ECALL_CHECKS: &[Check] = &[HasCategory, EcallBit, NoOtherBit];

/// The call that a module must make on GSM.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CsCall {
    /// An ordinary one, to this number.
    Ordinary(&'static str),
    /// An emergency call that is no eCall.
    Emergency,
    /// One for this service.
    Service(EmergencyCategory),
    /// A manual or automatic eCall.
    Ecall(EcallKind),
}

impl CsCall {
    pub(crate) fn is_emergency(self) -> bool {
        !matches!(self, Self::Ordinary(_))
    }
}

fn service_type(message: &Message) -> Option<ServiceType> {
    match message {
        Message::Mm(Mm::CmServiceRequest { service_type, .. }) => Some(*service_type),
        _ => None,
    }
}

fn connected(event: &Event) -> Option<String> {
    let Event::Gsm(Gsm::CallConnected { codec, cipher, .. }) = event else { return None };
    let cipher = cipher.map_or("not ciphered".to_owned(), |cipher| cipher.to_string());
    Some(format!("connected: {codec}, {cipher}"))
}

impl Tester {
    /// The channel request that leads to a call, and breaks `check` if it never comes. A location
    /// update may come before it.
    pub(crate) async fn requests_channel_for(&self, check: Check, call: CsCall) -> Observed {
        self.apply_if_heard(check);
        let access = self.access_by(self.after(ACCESS_TIMEOUT), service_type).await?;
        let (access, _) =
            access.ok_or_else(|| Finding::absent(Some(check), "call on GSM", ACCESS_TIMEOUT))?;
        let wanted = if call.is_emergency() {
            AccessCause::EmergencyCall
        } else {
            AccessCause::OriginatingCall
        };
        self.expect(
            Check::AccessCause,
            access.cause == wanted,
            format!("CHANNEL REQUEST, cause: {}", access.cause),
        )
    }

    pub(crate) async fn requests_service_for(&self, call: CsCall) -> Observed {
        let asked = self.opens_with(service_type).await?;
        let wanted = if call.is_emergency() {
            ServiceType::EmergencyCall
        } else {
            ServiceType::OriginatingCall
        };
        self.judge(
            Check::ServiceType,
            asked == wanted,
            format!("CM SERVICE REQUEST, service type: {asked}"),
        )
    }

    pub(crate) async fn sends_setup_for(&self, call: CsCall) -> Observed {
        match (self.uplink(SendsSetup, &["SETUP", "EMERGENCY SETUP"]).await?, call) {
            (Message::Cc(_, Cc::Setup { called, .. }), CsCall::Ordinary(number)) => {
                let observed = self.judge(SetupKind, true, format!("SETUP to {called}"))?;
                self.judge(CalledNumber, called.to_string() == number, observed)
            }
            (Message::Cc(_, Cc::EmergencySetup { category, .. }), _) if call.is_emergency() => {
                self.apply(SetupKind);
                self.judge_category(call, category)
            }
            (other, _) => self.judge(SetupKind, false, other.name().to_owned()),
        }
    }

    /// An eCall sets bit 6 or bit 7 of the category and clears the others (TS 24.008 10.5.4.33).
    fn judge_category(&self, call: CsCall, category: Option<EmergencyCategory>) -> Observed {
        let (manual, automatic) =
            (EmergencyCategory::MANUAL_ECALL, EmergencyCategory::AUTOMATIC_ECALL);
        let observed = match category {
            Some(category) => format!("EMERGENCY SETUP, category: {category}"),
            None => "EMERGENCY SETUP with no service category".to_owned(),
        };
        let has = |bit| category.is_some_and(|category| category.contains(bit));
        let wanted = match call {
            CsCall::Service(wanted) => wanted,
            CsCall::Ecall(EcallKind::Automatic) => automatic,
            CsCall::Ecall(_) => manual,
            _ => return self.judge(NoEcallBit, !has(manual) && !has(automatic), observed),
        };
        let mut observed = self.judge(HasCategory, category.is_some(), observed)?;
        if matches!(call, CsCall::Ecall(_)) {
            observed = self.judge(EcallBit, has(wanted), observed)?;
        }
        self.judge(NoOtherBit, category == Some(wanted), observed)
    }

    /// From the setup of a call that the module makes until it has confirmed the connection.
    pub(crate) async fn completes_call_on_gsm(&self) -> Observed {
        let from = self.cursor();
        self.completes_assignment().await?;
        self.receives(AcknowledgesConnect, "CONNECT ACKNOWLEDGE").await?;
        Ok(self.since(NETWORK, from, "connected call", MESSAGE_TIMEOUT, connected).await?.value)
    }

    /// A whole call setup in one row. It breaks `check` if the module never comes.
    pub(crate) async fn calls_on_gsm(&self, check: Check, call: CsCall) -> Observed {
        let channel = self.requests_channel_for(check, call).await?;
        let service = self.requests_service_for(call).await?;
        let setup = self.sends_setup_for(call).await?;
        Ok(format!("{channel}; {service}; {setup}; {}", self.completes_call_on_gsm().await?))
    }

    /// The module takes the PSAP's call.
    pub(crate) async fn answers_on_gsm(&self) -> Observed {
        Ok(self.next(AnswersCall, "connected call on GSM", MESSAGE_TIMEOUT, connected).await?.value)
    }

    /// Speech frames show the uplink. For the downlink there is the module's own report of how well
    /// it receives the traffic channel. The cursor stays, since the modem's rows begin here too.
    pub(crate) async fn speech_both_ways(&self) -> Observed {
        let (from, mut frames, mut quality) = (self.cursor(), 0, None);
        let both = |event: &Event| {
            match event {
                Event::Call { event: CallEvent::Speech { received, .. }, .. } => frames = *received,
                Event::Gsm(Gsm::Message {
                    message: Message::Rr(Rr::MeasurementReport { valid: true, rxqual_full, .. }),
                    ..
                }) => quality = Some(*rxqual_full),
                _ => {}
            }
            (frames >= ENOUGH_FRAMES && quality.is_some_and(|rxqual| rxqual < WORST_RXQUAL))
                .then_some(())
        };
        let through = self.watch(HoldsCall, self.after(SPEECH_TIMEOUT), both).await?.is_some();
        self.go_to(from);
        let downlink =
            quality.map_or("no valid report".to_owned(), |rxqual| format!("RXQUAL {rxqual}"));
        let observed = format!("uplink: {frames} of 50 speech frames; downlink: {downlink}");
        match (through, frames) {
            (false, 1..) => Err(Finding::Inconclusive(format!("{observed}; check the radio path"))),
            _ => self.expect(Speaks, through, observed),
        }
    }

    /// The call that has just been connected must carry speech for 5 s. An eCall is held on
    /// until its MSD transfer is over, because a module whose MSD is not acknowledged may redial.
    pub(crate) async fn holds_on_gsm(&self, call: CsCall) -> Observed {
        let (from, start) = (self.cursor(), self.now());
        let lasted = || format!("{:.1} s", (self.now() - start).as_secs_f64());
        let ended =
            event!(Event::Gsm(Gsm::Message { message: Message::Cc(_, Cc::Disconnect { .. }), .. }));
        if self.watch(HoldsCall, start + TRAFFIC, ended).await?.is_some() {
            return self.expect(HoldsCall, false, format!("the call ended after {}", lasted()));
        }
        self.apply(HoldsCall);
        let speech = self.speech_since(Speaks, from)?;
        if matches!(call, CsCall::Ecall(_)) {
            self.awaits_inband_msd().await?;
        }
        let held = format!("the call stayed up for {}, with {speech}", lasted());
        match self.watch(HoldsCall, self.now(), |_| None::<()>).await {
            Ok(_) => Ok(held),
            Err(finding) => Err(Finding::Inconclusive(format!(
                "{held}, but while the PSAP waited for the MSD, {}",
                finding.into_text()
            ))),
        }
    }

    pub(crate) async fn disconnects(&self) -> Observed {
        self.network(Command::HangUp);
        self.sends("DISCONNECT").await
    }

    /// The network clears the call (TS 24.008 5.4.4) and releases the channel.
    pub(crate) async fn clears_on_gsm(&self) -> Observed {
        self.disconnects().await?;
        self.receives(AnswersDisconnect, "RELEASE").await?;
        self.releases_channel().await?;
        Ok("the call is cleared and the channel released".to_owned())
    }
}
