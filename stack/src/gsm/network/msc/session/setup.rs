//! Which call a message of call control is for, and whether a setup begins one (TS 24.008 5.2.1 and
//! 8.3.1).

use super::{Phase, Purpose, Session};
use crate::gsm::l3::{
    CallState, Cause, CauseLocation, CauseValue, Cc, DecodeError, Message, Protocol, TransactionId,
};
use crate::gsm::network::msc::Context;
use crate::gsm::network::msc::call::Call;
use crate::gsm::network::{CallKind, Event, Outbox};

impl Session {
    pub(super) fn on_cc(&mut self, id: TransactionId, message: Cc, cx: &mut Context) {
        let out = &mut *cx.out;
        if let Some(call) = self.call().filter(|call| call.transaction == id.reply()) {
            return call.on_message(&message, cx.preferences, out);
        }
        let (kind, bearer, codecs) = match message {
            // 8.3.1 b and c.
            Cc::ReleaseComplete { .. } => return,
            Cc::Setup { .. } | Cc::EmergencySetup { .. } if id.to_originator => return,
            Cc::Setup { bearer, called, codecs } => {
                (CallKind::Ordinary { number: called }, Some(bearer), codecs)
            }
            Cc::EmergencySetup { bearer, category, codecs } => {
                (CallKind::Emergency { category }, bearer, codecs)
            }
            _ => return self.decline(id, CauseValue::InvalidTransactionIdentifier, out),
        };
        let Phase::AwaitingSetup(party) = &self.phase else {
            return self.decline(id, CauseValue::MessageNotCompatibleWithState, out);
        };
        let refusal = if id.is_extended() {
            CauseValue::InvalidTransactionIdentifier
        } else if self.purpose == Purpose::EmergencyCall
            && matches!(kind, CallKind::Ordinary { .. })
        {
            // Emergency access is given to callers that have proved nothing.
            CauseValue::ServiceNotAvailable
        } else if bearer.as_ref().is_some_and(|bearer| !bearer.is_speech()) {
            CauseValue::BearerServiceNotImplemented
        } else {
            match cx.preferences.codec(bearer.as_ref(), codecs.as_deref()) {
                Ok(codec) => {
                    let mut call = Call::new(self.id, id.reply(), party.clone(), kind, self.cipher);
                    call.accept(codec, cx.preferences, out);
                    return self.enter(Phase::InCall(call), out);
                }
                Err(codec) => {
                    out.report(Event::CodecLacking { connection: self.id, codec });
                    CauseValue::BearerCapabilityNotAvailable
                }
            }
        };
        self.decline(id, refusal, out);
        self.release(out);
    }

    fn decline(&self, id: TransactionId, value: CauseValue, out: &mut Outbox) {
        let cause = Some(Cause::network(value));
        out.send(self.id, Message::Cc(id.reply(), Cc::ReleaseComplete { cause }));
    }

    pub(super) fn on_unreadable(&mut self, error: DecodeError, out: &mut Outbox) {
        let id = self.id;
        let call = self
            .call()
            .filter(|call| error.protocol() == Some(Protocol::Cc(call.transaction.reply())));
        let state = call.as_ref().map_or(CallState::Null, |call| call.state);
        match (error.answer(CauseLocation::LocalPublicNetwork, state), call) {
            (Some(Message::Cc(_, answer)), Some(call)) => call.answer_unreadable(answer, out),
            (Some(answer), _) => out.send(id, answer),
            (None, _) => {}
        }
    }
}
