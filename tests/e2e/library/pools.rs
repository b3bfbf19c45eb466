//! The pools, against plain collections.

use std::collections::{BTreeMap, VecDeque};

use super::answers;
use crate::support::Fghc;

/// Sends random messages to a keyed pool. Each holds the reply that it must get, so a wrong one fails.
fn check_keyed(module: &str, is_set: bool) {
    let mut random = fastrand::Rng::with_seed(1);
    let (mut model, mut messages) = (BTreeMap::<u32, VecDeque<u32>>::new(), Vec::new());
    let found = |value: Option<u32>| value.map_or("{}".into(), |value| format!("{{{value}}}"));
    for value in 0..3000 {
        let key = random.u32(..200);
        let values = model.entry(key).or_default();
        messages.push(match random.u32(..6) {
            0..3 if is_set => {
                let old = values.pop_front();
                values.push_back(value);
                format!("put({key}, {value}, {})", found(old))
            }
            0..3 => {
                values.push_back(value);
                format!("put({key}, {value})")
            }
            3 => format!("get_if_any({key}, {})", found(values.pop_front())),
            4 => format!("carbon_copy({key}, {values:?})"),
            _ => {
                match model.iter_mut().find_map(|(key, values)| Some((key, values.pop_front()?))) {
                    Some((key, value)) => format!("get_min_if_any({{{key}, {value}}})"),
                    None => "empty(yes)".into(),
                }
            }
        });
    }
    let entries = model
        .iter()
        .flat_map(|(key, values)| values.iter().map(move |value| format!("{{{key},{value}}}")));
    let program = format!("run(All) :- {module}:create([{}, get_all(All)]).", messages.join(",\n"));
    answers(&program, "run(All)", &format!("[{}]", entries.collect::<Vec<_>>().join(",")));
}

#[test]
fn keyed_sets_agree_with_a_map() {
    check_keyed("keyed_set", true);
    check_keyed("keyed_sorted_set", true);
}

#[test]
fn keyed_bags_agree_with_a_map_of_queues() {
    check_keyed("keyed_bag", false);
    check_keyed("keyed_sorted_bag", false);
}

#[test]
fn a_comparator_orders_a_sorted_pool() {
    let program = "down(X, Y, Low, High, Swapped) :- comparator:sort(Y, X, High, Low, Swapped).";
    let goal = "sorted_bag:create(predicate#(main:down/5), [put(2), put(3), put(1), get_all(A)]),
        keyed_sorted_set:create(predicate#(main:down/5), [put(a, 1, _), put(b, 2, _), put(a, 3, B), get_all(C)])";
    answers(program, goal, "[3,2,1], {1}, [{b,2},{a,3}]");
}

#[test]
fn taking_from_an_empty_pool_fails() {
    let stderr = Fghc::source("main :- queue:create([get(_)]).").ends_with(1).stderr;
    assert!(stderr.contains("pool_has_element"), "{stderr}");
}
