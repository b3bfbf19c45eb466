//! The small functions between Rust and the versions.

use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{
    self, AbiParam, Function, InstBuilder, MemFlagsData, UserFuncName, Value,
};
use cranelift_codegen::isa::{CallConv, TargetFrontendConfig};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use fghc_gc::Tag;

use super::{convention, words};
use crate::native::runtime::offset;
use crate::native::signature::Signature;

/// How many words a detour passes on, after the PE.
pub const DETOUR_ARGUMENTS: usize = 3;

fn of_words(count: usize, kind: CallConv) -> ir::Signature {
    let mut convention = ir::Signature::new(kind);
    convention.params = vec![AbiParam::new(I64); count];
    convention
}

fn stub(
    target: TargetFrontendConfig,
    convention: ir::Signature,
    fill: impl FnOnce(&mut FunctionBuilder, &[Value]),
) -> Function {
    let mut function = Function::with_name_signature(UserFuncName::default(), convention);
    let mut context = FunctionBuilderContext::new();
    let mut b = FunctionBuilder::new(&mut function, &mut context);
    let entry = b.create_block();
    b.append_block_params_for_function_params(entry);
    b.switch_to_block(entry);
    let parameters = b.block_params(entry).to_vec();
    fill(&mut b, &parameters);
    b.ins().return_(&[]);
    b.seal_all_blocks();
    b.finalize(target);
    function
}

/// `detour(f, a, b, c)` calls `f(pe, a, b, c)`, and keeps every register.
pub fn detour(target: TargetFrontendConfig) -> Function {
    stub(target, of_words(1 + DETOUR_ARGUMENTS, CallConv::PreserveAll), |b, parameters| {
        let convention =
            b.import_signature(of_words(1 + DETOUR_ARGUMENTS, target.default_call_conv));
        let pe = b.ins().get_pinned_reg(I64);
        b.ins().call_indirect(convention, parameters[0], &[&[pe], &parameters[1..]].concat());
    })
}

/// `entrance(pe, code, arguments)` pins the PE and calls a version of this signature.
pub fn entrance(target: TargetFrontendConfig, arity: usize, signature: Signature) -> Function {
    stub(target, of_words(3, target.default_call_conv), |b, parameters| {
        let (pe, code, arguments) = (parameters[0], parameters[1], parameters[2]);
        let flags = MemFlagsData::trusted();
        // Rust expects the register back, and no prologue saves a pinned one.
        let saved = b.ins().get_pinned_reg(I64);
        b.ins().set_pinned_reg(pe);
        let input = |position| {
            let word = b.ins().load(I64, flags, arguments, words(position));
            match signature.floats.has(position) {
                true => b.ins().load(F64, flags, word, words(1) - Tag::Object as i32),
                false => word,
            }
        };
        let inputs: Vec<_> = signature.inputs(arity).map(input).collect();
        let convention = b.import_signature(convention(arity, signature));
        let call = b.ins().call_indirect(convention, code, &inputs);
        for (index, value) in b.inst_results(call).to_vec().into_iter().enumerate() {
            let pe = b.ins().get_pinned_reg(I64);
            b.ins().store(flags, value, pe, offset::cell(index));
        }
        b.ins().set_pinned_reg(saved);
    })
}
