//! Naming a device by the identification rules in the profiles. It only reads.

use std::sync::Arc;

use crate::{
    bus::{self, Bus, PortError, Target},
    profile::{Check, Expectation, Profile},
    value::Value,
};

/// Whether the device at `target` passes every check of `profile`. A profile without checks names nothing.
pub fn fits(bus: &mut Bus, target: &Target, profile: &Profile) -> Result<bool, PortError> {
    for check in &profile.identify {
        if !passes(bus, target, profile, check)? {
            return Ok(false);
        }
    }
    Ok(!profile.identify.is_empty())
}

fn passes(bus: &mut Bus, target: &Target, profile: &Profile, check: &Check) -> Result<bool, PortError> {
    let codec = &check.point.codec;
    let words = match (bus.read(target, check.point.span), &check.expectation) {
        (Err(bus::Error::Port(error)), _) => return Err(error),
        (Err(bus::Error::Exception { code, .. }), Expectation::Exception(expected)) => {
            return Ok(code == *expected);
        }
        (Err(_), _) => return Ok(false),
        (Ok(words), _) => words,
    };
    let Ok(value) = codec.decode(&words) else { return Ok(false) };
    Ok(match &check.expectation {
        Expectation::Exception(_) => false,
        Expectation::OwnAddress => {
            profile.try_moved(target.place, &check.point, &value) == Some(target.place)
        }
        Expectation::Value(test) => {
            let plain_bit = !matches!(value, Value::Bool(_)) || codec.bit.is_some() || words[0] <= 1;
            plain_bit && codec.knows(&words) && test.passes(&value)
        }
    })
}

/// The name of the one profile that fits. With none or several, there is no guess.
pub fn name(
    bus: &mut Bus,
    target: &Target,
    profiles: &[(String, Arc<Profile>)],
) -> Result<Option<String>, PortError> {
    let mut fitting = Vec::new();
    for (name, profile) in profiles {
        if !bus.clock().stopped() && fits(bus, target, profile)? {
            fitting.push(name.clone());
        }
    }
    if fitting.len() > 1 {
        tracing::info!("address {} fits several profiles: {}", target.place.address, fitting.join(", "));
    }
    Ok(fitting.pop().filter(|_| fitting.is_empty() && !bus.clock().stopped()))
}
