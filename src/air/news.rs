//! What the bench itself has done or suffered, as against the network's events.

use std::fmt;

use ecallbox_hardware::realtime::Health;
use ecallbox_network::Counters;
use serde_json::{Value, json};

use crate::describe;

pub(crate) enum News {
    /// With the cells, as `check` prints them.
    OnAir(Value),
    /// Only a real radio has a [`Health`].
    OffAir(Counters, Option<Health>),
    /// What a case or the operator has done, in words.
    Command(String),
    Slip,
    /// Why the transmitter has been switched off.
    Alarm(String),
}

impl News {
    /// An object in which the key `event` names it.
    pub(crate) fn to_json(&self) -> Value {
        match self {
            Self::OnAir(cells) => json!({"event": "on_air", "cells": cells}),
            Self::OffAir(counters, health) => {
                let mut fields =
                    json!({"event": "off_air", "air": counters, "slips": counters.slips});
                if let Some(Health { overflows, late_blocks, least_notice }) = health {
                    fields["overflows"] = json!(overflows);
                    fields["late_blocks"] = json!(late_blocks);
                    fields["least_notice_s"] = json!(least_notice.map(|it| it.as_secs_f64()));
                }
                fields
            }
            Self::Command(text) => json!({"event": "command", "text": text}),
            Self::Slip => json!({"event": "slip"}),
            Self::Alarm(cause) => json!({"event": "alarm", "cause": cause}),
        }
    }
}

impl fmt::Display for News {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::OnAir(cells) => {
                write!(f, "on the air\n{}", describe::indented(&describe::fields(cells), 13))
            }
            Self::OffAir(counters, health) => {
                let Counters { blocks_received, blocks_corrupt, dropped, slips, .. } = counters;
                write!(
                    f,
                    "off the air: {blocks_received} blocks received, {blocks_corrupt} corrupt, \
                     {dropped} dropped; {slips} radio slips"
                )?;
                health.iter().try_for_each(|Health { overflows, late_blocks, .. }| {
                    write!(f, " ({overflows} overflows, {late_blocks} late blocks)")
                })
            }
            Self::Command(text) => f.write_str(text),
            Self::Slip => f.write_str("the radio lost samples, or sent them late"),
            Self::Alarm(cause) => write!(f, "\n{bar}\n{cause}\n{bar}", bar = "!".repeat(72)),
        }
    }
}
