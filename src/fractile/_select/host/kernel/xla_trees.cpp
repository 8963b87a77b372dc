// As `xla.cpp`, for one slice that lies in the leaves of a tree. `_select/trees/xla.py` calls
// these.
//
// The operands are a scalar of the slice's type, the ranks, and then the values and the mask of
// each leaf, in any shape. A mask that has no axes is absent.
#include <vector>

#include "interface.h"
#include "xla_call.hpp"

using namespace fractile;

namespace {

int64_t items_of(const xla::Buffer& buffer) {
  return bytes_after(buffer, -1) / format_of(buffer.type).bytes;
}

class Call : public Arguments {
 public:
  Call(const xla::Frame& frame, int64_t results)
      : Arguments(frame, std::max<int64_t>(frame.operands.size / 2 * 2, 2), results, 1),
        index(operand(1).type) {
    const FractileFormat whole = format_of(operand(0).type);
    for (int number = 2; number < frame.operands.size; number += 2) {
      const xla::Buffer &values = operand(number), &present = operand(number + 1);
      const FractileFormat its = format_of(values.type);
      const bool widens = its.mantissa_bits && whole.mantissa_bits && its.bytes < whole.bytes;
      const int64_t length = items_of(values);
      require(values.type == operand(0).type || widens, MISMATCH);
      require(!present.axes || (present.type == xla::PRED && items_of(present) == length),
              MISMATCH);
      leaves_.push_back({static_cast<const char*>(values.data),
                         present.axes ? static_cast<const char*>(present.data) : nullptr, length,
                         length, its.bytes, 0, its.bytes, its.mantissa_bits});
    }
    leaves = {leaves_.data(), int64_t(leaves_.size()), whole, index_bytes(index)};
  }

  // Null if it has no axes.
  char* vector(const xla::Buffer& buffer, xla::Type type, int64_t length) const {
    require(!buffer.axes || (buffer.type == type && items_of(buffer) == length), MISMATCH);
    return buffer.axes ? static_cast<char*>(buffer.data) : nullptr;
  }

  const xla::Type index;
  FractileLeaves leaves;

 private:
  std::vector<FractileLeaf> leaves_;
};

// Results: found, has_missing, places.
FractileStatus run_select(const xla::Frame& frame) {
  Call call(frame, 3);
  require(call.operand(1).axes && call.result(0).axes && call.result(1).axes, MISMATCH);
  const int64_t wanted = items_of(call.operand(1));
  return fractile_select_leaves(&call.leaves, call.vector(call.operand(1), call.index, wanted),
                                wanted, call.vector(call.result(0), call.operand(0).type, wanted),
                                call.vector(call.result(1), xla::PRED, 1),
                                call.vector(call.result(2), call.index, wanted), &call.team);
}

// Result: the count.
FractileStatus run_count(const xla::Frame& frame) {
  Call call(frame, 1);
  require(call.result(0).axes && call.leaves.format.mantissa_bits, MISMATCH);
  return fractile_count_leaves(&call.leaves, call.vector(call.result(0), call.index, 1),
                               &call.team);
}

}  // namespace

void* fractile_xla_select_tree(void* frame) { return handle(frame, run_select); }
void* fractile_xla_count_tree(void* frame) { return handle(frame, run_count); }
