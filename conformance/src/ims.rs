//! The rows of IMS that the cases share. The generic procedures of TS 34.229-1 annex C are derived
//! here from TS 24.229.

use std::time::Duration;

pub(crate) use ecallbox_network::ims::{Answer, Event as Ims, Rejection};
use ecallbox_network::ims::{Command as Policy, Ending};
use ecallbox_network::{Command, Event};
use ecallbox_sip::{Message, Method};
use ecallbox_stack::nas::{self, Esm, EsmMessage, Event as Eps};
use ecallbox_types::{Direction, ModuleCommand};

use crate::Check::{self, *};
use crate::invite::ImsCall;
use crate::journal::{Mark, NETWORK, Seen, event};
use crate::tester::{Finding, Observed, Stop, Tester};
use crate::timer::{ACCESS_TIMEOUT, MESSAGE_TIMEOUT};

/// What is checked of an emergency registration, of a call's setup after the INVITE, and of its release.
pub(crate) const REGISTRATION_CHECKS: &[Check] = &[RegistersForEmergency, RegistersInEmergencyPdn];
pub(crate) const SETUP_CHECKS: &[Check] = &[AcceptsVoiceBearer, Acknowledges];
pub(crate) const RELEASE_CHECKS: &[Check] = &[AnswersBye, ReleasesVoiceBearer];

/// What TS 24.229 5.1.1.2.1 has a device ask for, and more than any case lasts.
const LONG_EXPIRY: Duration = Duration::from_secs(600_000);
/// For a subscription to the registration's state, which not every module makes.
const SUBSCRIBING: Duration = Duration::from_secs(1);
/// For a module that is ringing to answer by itself, before it is told to.
const RINGING: Duration = Duration::from_secs(5);
const VOICE_QCI: u8 = 1;

pub(crate) fn invite(event: &Event) -> Option<()> {
    event!(Event::Ims(Ims::CallOffered { .. }))(event)
}

pub(crate) fn from_module(method: Method) -> impl Fn(&Event) -> Option<Message> {
    move |event| match event {
        Event::Ims(Ims::Message { direction: Direction::Uplink, message, .. })
            if message.is(method.clone()) =>
        {
            Some(Message::clone(message))
        }
        _ => None,
    }
}

impl Tester {
    /// Overrides what the bench file says of the IMS's policy, which is for `ecallbox run`.
    pub(crate) fn reset_ims(&self) {
        self.answer_with(Answer::Accept { acknowledge_msd: true });
        self.network(Command::Ims(Policy::SetExpiry(LONG_EXPIRY)));
    }

    pub(crate) fn answer_with(&self, answer: Answer) {
        self.network(Command::Ims(Policy::SetAnswer(answer)));
    }

    pub(crate) fn set_emergency_expiry(&self, expiry: Duration) {
        self.network(Command::Ims(Policy::SetEmergencyExpiry(expiry)));
    }

    /// The ordinary registration of a module that began to attach after `from` (C.2).
    pub(crate) async fn registers_in_ims(&self, from: Mark) -> Observed {
        let outcome = |event: &Event| match event {
            Event::Ims(Ims::Registered { emergency: false, ipsec, .. }) => Some(Some(*ipsec)),
            // It has gone on to make its call there.
            Event::Gsm(ecallbox_stack::gsm::network::Event::CallConnected { .. }) => Some(None),
            _ => None,
        };
        self.apply(RegistersInIms);
        let Some(Seen { mark, value: Some(ipsec), .. }) =
            self.seen(from, self.after(ACCESS_TIMEOUT), outcome).await?
        else {
            return Err(Finding::Missed(RegistersInIms, self.why_unregistered(from).to_owned()));
        };
        let notified =
            event!(Event::Ims(Ims::Message { message, .. }) if message.answers(Method::Notify));
        self.seen(mark, self.after(SUBSCRIBING), notified).await?;
        Ok(match ipsec {
            Some([integrity, cipher]) => format!("registered in IMS with {integrity} and {cipher}"),
            None => "registered in IMS with no IPsec".to_owned(),
        })
    }

    fn why_unregistered(&self, from: Mark) -> &'static str {
        let pdns = self.so_far(from, event!(Event::Eps(Eps::PdnOpened { pdn, .. }) => pdn.qci));
        if pdns.is_empty() {
            "the module did not attach"
        } else if !self.so_far(from, from_module(Method::Register)).is_empty() {
            "the module sent REGISTER, but did not complete its registration"
        } else if pdns.iter().any(|qci| qci.value == 5) {
            "the module has an IMS PDN, but sent no REGISTER"
        } else {
            "no IMS PDN requested: the module may keep IMS off in this PLMN"
        }
    }

    /// The emergency PDN, and the emergency registration in it (C.20).
    pub(crate) async fn registers_for_emergency(&self) -> Observed {
        let outcome = event!(Event::Ims(event @ (Ims::Registered { emergency: true, .. } | Ims::CallOffered { .. })) => matches!(event, Ims::Registered { .. }));
        let from = self.cursor();
        let registered = self
            .next(RegistersForEmergency, "emergency registration", ACCESS_TIMEOUT, outcome)
            .await?;
        self.stays_attached(from)?;
        self.expect(
            RegistersForEmergency,
            registered.value,
            "the module sent its INVITE with no emergency registration".to_owned(),
        )?;
        let carriers = self.so_far(from, event!(Event::Ims(Ims::Message { message, emergency_pdn, .. }) if message.is(Method::Register) => *emergency_pdn));
        let in_its_pdn = carriers
            .iter()
            .rfind(|register| register.mark < registered.mark)
            .is_some_and(|register| register.value);
        let place = if in_its_pdn { "in" } else { "outside" };
        let observed = format!("an emergency registration {place} the emergency PDN");
        if self.is_attached_for_emergency() {
            return Ok(observed);
        }
        self.judge(RegistersInEmergencyPdn, in_its_pdn, observed)
    }

    /// The call that has been offered or placed must come about, with its voice bearer. Its end
    /// breaks `check`.
    async fn connects_over_ims(
        &self,
        check: Check,
        timeout: Duration,
    ) -> Result<Option<String>, Finding> {
        let from = self.cursor();
        self.apply(check);
        let outcome = |event: &Event| match event {
            Event::Ims(Ims::CallConnected { codec, .. }) => Some(Ok(*codec)),
            Event::Eps(Eps::Message {
                message:
                    nas::Message::Esm(EsmMessage {
                        body: Esm::ActivateDedicatedReject { cause }, ..
                    }),
                ..
            }) => Some(Err(Finding::Fail(
                AcceptsVoiceBearer,
                format!("the module rejected the voice bearer: {cause}"),
            ))),
            Event::Ims(event @ Ims::CallRejected { .. }) => {
                Some(Err(Finding::Inconclusive(event.to_string())))
            }
            Event::Ims(event @ (Ims::CallEnded { .. } | Ims::CallCancelled { .. })) => {
                Some(Err(Finding::Missed(check, event.to_string())))
            }
            _ => None,
        };
        let Some(Seen { mark, value, .. }) = self.seen(from, self.after(timeout), outcome).await?
        else {
            return Ok(None);
        };
        let codec = value?;
        let bearer = event!(Event::Eps(Eps::BearerActivated { qci: VOICE_QCI, .. }));
        self.since(AcceptsVoiceBearer, from, "accept of the voice bearer", MESSAGE_TIMEOUT, bearer)
            .await?;
        self.go_to(mark);
        Ok(Some(format!("connected with {codec} on a QCI 1 bearer")))
    }

    /// A whole call setup in one row.
    pub(crate) async fn calls_over_ims(&self, call: ImsCall) -> Observed {
        let invite = self.invites(call).await?;
        let connected = self.connects_over_ims(Acknowledges, MESSAGE_TIMEOUT).await?;
        Ok(format!(
            "{invite}; {}",
            connected.ok_or_else(|| Finding::Missed(
                Acknowledges,
                format!("{invite}; it was never connected")
            ))?
        ))
    }

    /// An emergency call in normal service (TS 36.508 4.5A.4).
    pub(crate) async fn registers_and_calls(&self, call: ImsCall) -> Observed {
        let registration = self.registers_for_emergency().await?;
        Ok(format!("{registration}; {}", self.calls_over_ims(call).await?))
    }

    /// The module takes the PSAP's call, by itself or, if it `may_be_told`, on command.
    pub(crate) async fn answers_over_ims(&self, may_be_told: bool) -> Observed {
        if may_be_told {
            let rings_or_ends = |event: &Event| match event {
                Event::Ims(Ims::Message { message, .. }) if message.answers(Method::Invite) => {
                    matches!(message.status(), Some(180 | 200..)).then_some(())
                }
                Event::Ims(Ims::CallEnded { .. }) => Some(()),
                _ => None,
            };
            let what = "180 or final response";
            self.since(AnswersCall, self.cursor(), what, MESSAGE_TIMEOUT, rings_or_ends).await?;
            if let Some(connected) = self.connects_over_ims(AnswersCall, RINGING).await? {
                return Ok(connected);
            }
            // It refuses if it has answered in the meantime.
            if let Err(refusal) = self.module(ModuleCommand::Answer).await {
                self.excuse(&refusal.into_text());
            }
        }
        let connected = self.connects_over_ims(AnswersCall, MESSAGE_TIMEOUT).await?;
        connected
            .ok_or_else(|| Finding::Missed(AnswersCall, "the module did not answer".to_owned()))
    }

    /// The network ends the call, and takes its bearer away (C.33).
    pub(crate) async fn clears_over_ims(&self) -> Observed {
        let from = self.cursor();
        self.network(Command::HangUp);
        let ended = event!(Event::Ims(Ims::CallEnded { ending, .. }) => *ending);
        let ending = self.next(AnswersBye, "end of the call", MESSAGE_TIMEOUT, ended).await?.value;
        self.expect(
            AnswersBye,
            ending == Ending::Network { answered: true },
            format!("the call {ending}"),
        )?;
        // The voice bearer's, or that of its whole PDN if the module has closed that first.
        let request = event!(Event::Eps(Eps::Message {
            message: nas::Message::Esm(EsmMessage { bearer, body: Esm::DeactivateRequest { .. }, .. }),
            ..
        }) => *bearer);
        let what = "request to deactivate the voice bearer";
        let asked = self.since(NETWORK, from, what, MESSAGE_TIMEOUT, request).await?.value;
        let gone = event!(Event::Eps(Eps::Message {
            message: nas::Message::Esm(EsmMessage { bearer, body: Esm::DeactivateAccept, .. }),
            ..
        }) if *bearer == asked);
        self.since(
            ReleasesVoiceBearer,
            from,
            "deactivation of the voice bearer",
            MESSAGE_TIMEOUT,
            gone,
        )
        .await?;
        Ok("BYE is answered with 200, and the voice bearer is deactivated".to_owned())
    }

    /// The row in which the network turns the call down. Gives when it did.
    pub(crate) async fn is_refused(&self, label: u8, answer: &Answer) -> Result<Seen<()>, Stop> {
        let wanted = if let Answer::Reject(rejection) = answer { *rejection as u16 } else { 380 };
        let mut refused = None;
        let sent = async {
            let rejected = event!(Event::Ims(Ims::CallRejected { status, .. }) => *status);
            let Seen { at, mark, value } =
                self.next(NETWORK, "final response", MESSAGE_TIMEOUT, rejected).await?;
            refused = Some(Seen { at, mark, value: () });
            if value == wanted {
                Ok(format!("{value} sent"))
            } else {
                Err(Finding::Inconclusive(format!(
                    "the network had to answer {value}; see the trace"
                )))
            }
        };
        self.step(label, &format!("the network answers {wanted}"), sent).await?;
        refused.ok_or(Stop)
    }

    /// The cursor stays, since the module may leave LTE at the same time.
    pub(crate) async fn acknowledges_refusal(&self) -> Observed {
        let ack = event!(Event::Ims(Ims::RejectionAcknowledged { .. }));
        self.since(Acknowledges, self.cursor(), "ACK", MESSAGE_TIMEOUT, ack)
            .await
            .map(|_| "ACK".to_owned())
    }
}
