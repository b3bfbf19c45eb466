//! Cuts a program down, for as long as it still shows a fault.

/// Each cut replaces a range of the text.
type Cut = (std::ops::Range<usize>, String);

/// The ranges between separators, the last first.
fn pieces(text: &str, separator: &str) -> Vec<std::ops::Range<usize>> {
    let ends = text.match_indices(separator).map(|(at, _)| at + separator.len());
    let bounds: Vec<_> = std::iter::once(0).chain(ends).collect();
    bounds.windows(2).rev().map(|pair| pair[0]..pair[1]).collect()
}

fn without_clauses(text: &str) -> Vec<Cut> {
    pieces(text, ".\n").into_iter().map(|clause| (clause, String::new())).collect()
}

/// The generator writes each goal of a body on a line of its own.
fn without_goals(text: &str) -> Vec<Cut> {
    let goals = pieces(text, "\n").into_iter().filter(|line| text[line.clone()].starts_with(' '));
    let rest = |line: &str| if line.ends_with(".\n") { "    true.\n" } else { "" };
    goals.map(|line| (line.clone(), rest(&text[line]).into())).collect()
}

/// Puts 0 or `[]` for a variable, and halves a large number.
fn with_simpler_terms(text: &str) -> Vec<Cut> {
    let mut cuts = Vec::new();
    for word in text.rsplit(|c: char| !c.is_alphanumeric()).filter(|word| word.len() > 1) {
        let start = word.as_ptr() as usize - text.as_ptr() as usize;
        let simpler = match (word.parse::<u64>(), &word[..1]) {
            (Ok(number), _) => (number / 2).to_string(),
            (_, "I") => "0".into(),
            (_, "L") => "[]".into(),
            _ => continue,
        };
        cuts.push((start..start + word.len(), simpler));
    }
    cuts
}

pub fn shrink(mut text: String, mut is_faulty: impl FnMut(&str) -> bool) -> String {
    loop {
        let before = text.clone();
        for cuts in [without_goals, without_clauses, with_simpler_terms] {
            // Cuts come last first, so one that is made leaves the places of the others alone.
            for (range, replacement) in cuts(&text) {
                let mut smaller = text.clone();
                smaller.replace_range(range, &replacement);
                if smaller != text && is_faulty(&smaller) {
                    text = smaller;
                }
            }
        }
        if text == before {
            return text;
        }
    }
}
