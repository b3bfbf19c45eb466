//! Generates the reader's bracket parser from its grammar.

fn main() {
    lalrpop::Configuration::new()
        .emit_rerun_directives(true)
        .set_in_dir("src/reader")
        .process()
        .expect("the grammar is valid");
}
