//! Tests of the code generator, which run its output on a tiny machine of their own.

mod bodies;
mod draft;
mod guards;
mod machine;
