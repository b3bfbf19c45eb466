//! What guards and bodies both know of integer operations.
//!
//! Invariant: folding gives only what the run-time system would, whether integers wrap or not.

use crate::builtin::{Builtin, Need, Yield};
use crate::term::{MAX_INTEGER, MIN_INTEGER};

/// From two integers to one.
pub fn is_binary(builtin: Builtin) -> bool {
    builtin.needs() == [Need::Integer; 2] && builtin.yields() == [Yield::Integer]
}

/// A unary operation as a binary one: that, its constant operand, and the place of the constant.
pub fn as_binary(builtin: Builtin) -> Option<(Builtin, i64, usize)> {
    match builtin {
        Builtin::Plus => Some((Builtin::Add, 0, 1)),
        Builtin::Minus => Some((Builtin::Subtract, 0, 0)),
        Builtin::Complement => Some((Builtin::Xor, -1, 1)),
        _ => None,
    }
}

/// The result of a binary operation, unless it overflows or is refused.
pub fn fold(builtin: Builtin, left: i64, right: i64) -> Option<i64> {
    let shift = (0..=60).contains(&right).then_some(right);
    let result = match builtin {
        Builtin::Add => left.checked_add(right)?,
        Builtin::Subtract => left.checked_sub(right)?,
        Builtin::Multiply => left.checked_mul(right)?,
        Builtin::Divide => left.checked_div(right)?,
        Builtin::Modulo => left.checked_rem(right)?,
        Builtin::And => left & right,
        Builtin::Or => left | right,
        Builtin::Xor => left ^ right,
        Builtin::ShiftLeft => left.checked_mul(1 << shift?)?,
        Builtin::ShiftRight => left >> shift?,
        _ => return None,
    };
    (MIN_INTEGER..=MAX_INTEGER).contains(&result).then_some(result)
}
