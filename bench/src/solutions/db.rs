//! The query of `programs/db.kl1` as a plain join.

use super::MODULUS;

const DEFAULT_SUPPLIERS: u32 = 58;

fn city(supplier: u64) -> u64 {
    supplier * 37 % 101 % 5
}

fn parts_sold(supplier: u64) -> [u64; 3] {
    [supplier * 7 % 13 + 1, supplier * 5 % 11 + 14, supplier * 3 % 16 + 25]
}

/// Parts 1 to 39 form a binary tree, numbered as in a heap.
fn contains(part: u64, piece: u64) -> bool {
    piece < 40 && (1..6).any(|levels| piece >> levels == part)
}

pub fn expected(size: Option<u32>) -> String {
    let suppliers = u64::from(size.unwrap_or(DEFAULT_SUPPLIERS));
    let (mut count, mut checksum) = (0, 0);
    for seller in 1..=suppliers {
        for maker in (seller + 1..=suppliers).filter(|&maker| city(maker) == city(seller)) {
            for part in parts_sold(seller) {
                for piece in parts_sold(maker).into_iter().filter(|&piece| contains(part, piece)) {
                    count += 1;
                    checksum += ((piece * 101 + part) * 101 + maker) * 101 + seller;
                }
            }
        }
    }
    format!("answers({count},{})\n", checksum % MODULUS)
}
