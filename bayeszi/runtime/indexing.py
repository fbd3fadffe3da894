"""Index C-contiguous arrays in a few LLVM instructions, with the results that numba would give.

numba writes some 200 instructions and a dozen branches for one slice. That makes a third of all the
code that LLVM must then simplify. Like `pipelines`, this rests on private parts of numba.
"""

from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

from bayeszi.runtime.structs import WORD, borrowed_array


class _LeanLower(Lower):
    """Takes over `array[i, ..., j]` and `array[i, ..., a:b]`, where no references are counted."""

    def lower_getitem(self, result: Any, expression: Any, array: Any, index: Any, call: Any) -> Any:
        if not self._is_plain(array, index):
            return super().lower_getitem(result, expression, array, index, call)
        first, shape = self._locate(array, index)
        if shape:
            return borrowed_array(self.context, self.builder, result, first, shape)
        item = self.typeof(array.name).dtype
        value = self.context.unpack_value(self.builder, item, first)
        return self.context.cast(self.builder, value, item, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, call: Any) -> None:
        kind, kinds = self.typeof(array.name), _members(self.typeof(index.name))
        is_item = self._is_plain(array, index) and len(kinds) == kind.ndim
        if not (is_item and kinds[-1] != types.slice2_type and kind.dtype in types.number_domain):
            super().lower_setitem(array, index, value, call)
            return
        number = self._cast_var(value, kind.dtype)
        self.builder.store(number, self._locate(array, index)[0])

    def _is_plain(self, array: Any, index: Any) -> bool:
        kind, kinds = self.typeof(array.name), _members(self.typeof(index.name))
        whole_numbers = kinds[:-1] if kinds[-1:] == [types.slice2_type] else kinds
        return (
            not (self.context.enable_nrt or config.BOUNDSCHECK)
            and isinstance(kind, types.Array)
            and kind.layout == "C"
            and bool(kinds)
            and all(isinstance(each, types.Integer) for each in whole_numbers)
        )

    def _locate(self, array: Any, index: Any) -> tuple[Any, list[Any]]:
        """Give a pointer to the first element that an index selects, and the shape of them all."""
        builder, kind, index_kind = self.builder, self.typeof(array.name), self.typeof(index.name)
        field = self.context.data_model_manager[kind].get_field_position
        whole, given = self.loadvar(array.name), self.loadvar(index.name)
        kinds, offset, shape = _members(index_kind), WORD(0), []
        is_tuple = isinstance(index_kind, types.BaseTuple)
        for axis in range(kind.ndim):
            length = builder.extract_value(whole, [field("shape"), axis])
            if axis >= len(kinds):
                place = WORD(0)
                shape.append(length)
            else:
                each = builder.extract_value(given, axis) if is_tuple else given
                if kinds[axis] == types.slice2_type:
                    place = self._clipped(builder.extract_value(each, 0), WORD(0), length)
                    end = self._clipped(builder.extract_value(each, 1), place, length)
                    shape.append(builder.sub(end, place))
                else:
                    place = self.context.cast(builder, each, kinds[axis], types.int64)
                    place = self._wrapped(place, length) if kinds[axis].signed else place
            offset = builder.add(builder.mul(offset, length), place) if axis else place
        return builder.gep(builder.extract_value(whole, field("data")), [offset]), shape

    def _wrapped(self, place: ir.Value, length: ir.Value) -> ir.Value:
        """Count a negative place from the end."""
        is_negative = self.builder.icmp_signed("<", place, WORD(0))
        return self.builder.select(is_negative, self.builder.add(place, length), place)

    def _clipped(self, place: ir.Value, least: ir.Value, length: ir.Value) -> ir.Value:
        """Bring an end of a slice between `least` and the length."""
        builder, place = self.builder, self._wrapped(place, length)
        place = builder.select(builder.icmp_signed("<", place, least), least, place)
        return builder.select(builder.icmp_signed(">", place, length), length, place)


def _members(index: Any) -> list[Any]:
    members = index.types if isinstance(index, types.BaseTuple) else [index]
    return list(map(types.unliteral, members))


@register_pass(mutates_CFG=True, analysis_only=False)
class LeanLowering(NativeLowering):
    """numba's pass that writes LLVM's instructions, with lean indexing."""

    _name, lowering_class = "bayeszi_lean_lowering", _LeanLower
