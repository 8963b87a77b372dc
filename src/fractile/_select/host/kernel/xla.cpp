// From XLA's foreign function interface to the C interface. `_select/xla/handlers.py` calls these.
//
// All buffers of a call are in C order, and have the same number of axes. One that has none is
// absent. The attribute `axis` tells along which the slices lie. If `outer_axis` is another one,
// they lie along both, and only the values and their mask have a length there. Operands broadcast.
#include <cstring>
#include <vector>

#include "interface.h"
#include "xla_call.hpp"

using namespace fractile;

namespace {

// Checks the buffers of one call, and describes them with the slices' axes last.
class Call : public Arguments {
 public:
  Call(const xla::Frame& frame, int64_t operands, int64_t results)
      : Arguments(frame, operands, results, 3), axis_(attribute(0)), outer_axis_(attribute(1)) {
    require(0 <= outer_axis_ && outer_axis_ <= axis_ && axis_ < result(0).axes &&
                operand(0).axes == result(0).axes,
            "fractile's kernel got an axis that the data does not have.");
    for (int64_t axis = 0; axis < result(0).axes; ++axis) {
      if (axis != axis_ && axis != outer_axis_)
        order_.push_back(axis), shape_.push_back(result(0).shape[axis]);
    }
    batch_axes_ = int64_t(order_.size());
    if (outer_axis_ != axis_)
      order_.push_back(outer_axis_), shape_.push_back(operand(0).shape[outer_axis_]);
    order_.push_back(axis_), shape_.push_back(operand(0).shape[axis_]);
  }

  int64_t length_of(const xla::Buffer& buffer) const { return buffer.shape[axis_]; }

  // Of the first two operands.
  FractileSlices slices(xla::Type index) {
    const xla::Type type = operand(0).type;
    return {int64_t(shape_.size()),
            shape_.data(),
            format_of(type),
            described(operand(0), type, shape_, true),
            described(operand(1), xla::PRED, shape_, true),
            outer_axis_ != axis_,
            index_bytes(index)};
  }

  // A buffer with so many `columns` for each slice.
  FractileArray array(const xla::Buffer& buffer, xla::Type type, int64_t columns,
                      bool may_broadcast) {
    std::vector<int64_t> shape = shape_;
    shape[batch_axes_] = 1, shape.back() = columns;
    const FractileArray array = described(buffer, type, shape, may_broadcast);
    if (array.data) strides_.back()[batch_axes_] = strides_.back().back();
    return array;
  }

  // A result with one number for each slice, which starts at zero.
  FractileArray zeros(const xla::Buffer& buffer, xla::Type type) {
    require(buffer.axes > 0, "fractile's kernel lacks a result.");
    const FractileArray zeros = array(buffer, type, 1, false);
    if (const int64_t size = bytes_after(buffer, -1)) std::memset(buffer.data, 0, size_t(size));
    return zeros;
  }

 private:
  FractileArray described(const xla::Buffer& buffer, xla::Type type,
                          const std::vector<int64_t>& shape, bool may_broadcast) {
    if (buffer.axes == 0) return {};
    require(buffer.type == type && buffer.axes == result(0).axes,
            "fractile's kernel got arrays that don't match.");
    std::vector<int64_t>& strides = strides_.emplace_back();
    for (size_t i = 0; i < order_.size(); ++i) {
      const int64_t length = buffer.shape[order_[i]];
      require(length == shape[i] || (length == 1 && may_broadcast), MISMATCH);
      strides.push_back(length == 1 ? 0 : bytes_after(buffer, order_[i]));
    }
    return {static_cast<char*>(buffer.data), strides.data()};
  }

  int64_t axis_, outer_axis_, batch_axes_;
  std::vector<int64_t> order_, shape_;
  std::vector<std::vector<int64_t>> strides_;
};

// Operands: values, present, ranks. Results: found, has_missing, places.
FractileStatus run_select(const xla::Frame& frame) {
  Call call(frame, 3, 3);
  const xla::Buffer &ranks = call.operand(2), &found = call.result(0), &places = call.result(2);
  const xla::Type index = ranks.axes ? ranks.type : places.axes ? places.type : xla::S64;
  const int64_t wanted = call.length_of(found);
  const FractileSlices slices = call.slices(index);
  return fractile_select(&slices, call.array(ranks, index, wanted, true), wanted,
                         call.array(found, call.operand(0).type, wanted, false),
                         call.zeros(call.result(1), xla::PRED),
                         call.array(places, index, wanted, false), &call.team);
}

// Operands: values, present. Result: counts.
FractileStatus run_count(const xla::Frame& frame) {
  Call call(frame, 2, 1);
  const xla::Buffer& counts = call.result(0);
  const FractileSlices slices = call.slices(counts.type);
  require(slices.format.mantissa_bits || call.operand(1).axes,
          "fractile's kernel has nothing to count.");
  return fractile_count(&slices, call.zeros(counts, counts.type), &call.team);
}

// Operands: values, present, weights, ticks, targets. Results: places, before.
FractileStatus run_reach(const xla::Frame& frame) {
  Call call(frame, 5, 2);
  const xla::Type index = call.result(0).type;
  const int64_t wanted = call.length_of(call.result(0)), length = call.length_of(call.operand(0));
  const FractileSlices slices = call.slices(index);
  const auto array = [&](const xla::Buffer& buffer, int64_t columns, bool may_broadcast) {
    require(buffer.axes > 0 && !slices.is_split, MISMATCH);
    return call.array(buffer, index, columns, may_broadcast);
  };
  return fractile_reach(
      &slices, array(call.operand(2), length, true), array(call.operand(3), length, true),
      array(call.operand(4), 2 * wanted, true), wanted, array(call.result(0), wanted, false),
      array(call.result(1), 2 * wanted, false), &call.team);
}

}  // namespace

void* fractile_xla_select(void* frame) { return handle(frame, run_select); }
void* fractile_xla_count(void* frame) { return handle(frame, run_count); }
void* fractile_xla_reach(void* frame) { return handle(frame, run_reach); }
