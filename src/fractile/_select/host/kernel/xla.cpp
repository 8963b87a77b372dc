// From XLA's foreign function interface to the C interface. `_select/xla/handlers.py` calls these.
//
// All buffers of a call are in C order, and have the same number of axes. One that has none is
// absent. The attribute `axis` tells along which the slices lie. If `outer_axis` is another one,
// they lie along both, and only the values and their mask have a length there. Operands broadcast.
#include <algorithm>
#include <cstring>
#include <new>
#include <vector>

#include "interface.h"
#include "xla_abi.hpp"

using namespace fractile;

namespace {

struct Refusal {
  const char* message;
};

void require(bool holds, const char* message) {
  if (!holds) throw Refusal{message};
}

FractileFormat format_of(xla::Type type) {
  if (xla::S8 <= type && type <= xla::S64) return {1 << (type - xla::S8), 0, false};
  if (xla::U8 <= type && type <= xla::U64) return {1 << (type - xla::U8), 0, true};
  if (type == xla::PRED) return {1, 0, true};
  if (type == xla::F16 || type == xla::BF16) return {2, type == xla::F16 ? 10 : 7, false};
  require(type == xla::F32 || type == xla::F64, "fractile's kernel can't read this dtype.");
  return type == xla::F32 ? FractileFormat{4, 23, false} : FractileFormat{8, 52, false};
}

// Checks the buffers of one call, and describes them with the slices' axes last.
class Call {
 public:
  Call(const xla::Frame& frame, int64_t operands, int64_t results) : frame_(frame) {
    const auto are_all = [](const auto& list, int64_t size, xla::Kind kind) {
      return list.size == size && std::count(list.kinds, list.kinds + size, kind) == size;
    };
    require(are_all(frame.operands, operands, xla::BUFFER) &&
                are_all(frame.results, results, xla::BUFFER) &&
                are_all(frame.attributes, 3, xla::SCALAR),
            "fractile's kernel got the wrong number of arguments.");
    axis_ = attribute(0), outer_axis_ = attribute(1), team.threads = int32_t(attribute(2));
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

  const xla::Buffer& operand(int number) const { return *frame_.operands.items[number]; }
  const xla::Buffer& result(int number) const { return *frame_.results.items[number]; }
  int64_t length_of(const xla::Buffer& buffer) const { return buffer.shape[axis_]; }

  // Of the first two operands.
  FractileSlices slices(xla::Type index) {
    require(index == xla::S32 || index == xla::S64,
            "fractile's kernel needs signed indices of 32 or 64 bits.");
    const xla::Type type = operand(0).type;
    return {int64_t(shape_.size()),
            shape_.data(),
            format_of(type),
            described(operand(0), type, shape_, true),
            described(operand(1), xla::PRED, shape_, true),
            outer_axis_ != axis_,
            format_of(index).bytes};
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

  FractileTeam team{1, false};

 private:
  int64_t attribute(int number) const {
    const xla::Scalar& scalar = *frame_.attributes.items[number];
    require(scalar.type == xla::S64, "fractile's kernel needs attributes of 64 bits.");
    return *static_cast<const int64_t*>(scalar.value);
  }

  static int64_t bytes_after(const xla::Buffer& buffer, int64_t axis) {
    int64_t bytes = format_of(buffer.type).bytes;
    while (++axis < buffer.axes) bytes *= buffer.shape[axis];
    return bytes;
  }

  FractileArray described(const xla::Buffer& buffer, xla::Type type,
                          const std::vector<int64_t>& shape, bool may_broadcast) {
    if (buffer.axes == 0) return {};
    require(buffer.type == type && buffer.axes == result(0).axes,
            "fractile's kernel got arrays that don't match.");
    std::vector<int64_t>& strides = strides_.emplace_back();
    for (size_t i = 0; i < order_.size(); ++i) {
      const int64_t length = buffer.shape[order_[i]];
      require(length == shape[i] || (length == 1 && may_broadcast),
              "fractile's kernel got shapes that don't match.");
      strides.push_back(length == 1 ? 0 : bytes_after(buffer, order_[i]));
    }
    return {static_cast<char*>(buffer.data), strides.data()};
  }

  const xla::Frame& frame_;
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
    require(buffer.axes > 0 && !slices.is_split, "fractile's kernel got shapes that don't match.");
    return call.array(buffer, index, columns, may_broadcast);
  };
  return fractile_reach(
      &slices, array(call.operand(2), length, true), array(call.operand(3), length, true),
      array(call.operand(4), 2 * wanted, true), wanted, array(call.result(0), wanted, false),
      array(call.result(1), 2 * wanted, false), &call.team);
}

// Returns null, or an error that Python will raise. No exception may reach XLA.
void* handle(void* given, FractileStatus (*work)(const xla::Frame&)) {
  const xla::Frame& frame = *static_cast<const xla::Frame*>(given);
  if (frame.extensions && frame.extensions->kind == xla::METADATA) {
    xla::Metadata& metadata =
        *reinterpret_cast<xla::MetadataExtension*>(frame.extensions)->metadata;
    metadata.version = {sizeof(xla::Version), nullptr, xla::MAJOR, xla::MINOR};
    metadata.traits = 0;
    return nullptr;
  }
  xla::NewError error{offsetof(xla::NewError, code) + sizeof(xla::Code), nullptr,
                      "There is not enough memory to select the order statistics.",
                      xla::RESOURCE_EXHAUSTED};
  try {
    require(frame.stage == xla::EXECUTE, "fractile's kernel was called before the program runs.");
    if (work(frame) == FRACTILE_DONE) return nullptr;
  } catch (const Refusal& refusal) {
    error.message = refusal.message, error.code = xla::INVALID_ARGUMENT;
  } catch (const std::bad_alloc&) {
    // That is what the error says already.
  }
  return frame.api->create_error(&error);
}

}  // namespace

void* fractile_xla_select(void* frame) { return handle(frame, run_select); }
void* fractile_xla_count(void* frame) { return handle(frame, run_count); }
void* fractile_xla_reach(void* frame) { return handle(frame, run_reach); }
