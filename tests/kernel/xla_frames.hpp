// The handlers of `xla.cpp`, called as XLA calls them.
#pragma once

#include <functional>
#include <numeric>

#include "expect.hpp"
#include "samples.hpp"
#include "xla_abi.hpp"

namespace xla = fractile::xla;
using Shape = std::vector<int64_t>;

// In memory of just the right size, so that a sanitizer sees any stray access.
template <class Item>
struct Tensor {
  Tensor(xla::Type type, const Shape& shape)
      : type(type),
        shape(shape),
        items(std::accumulate(shape.begin(), shape.end(), int64_t(1), std::multiplies())) {}

  xla::Buffer buffer() {
    return {0, nullptr, type, items.data(), int64_t(shape.size()), shape.data()};
  }

  xla::Type type;
  Shape shape;
  std::vector<Item> items;
};

struct Invocation {
  // The code of the error, or 0.
  int run(void* (*handler)(void*)) const {
    static int code;
    const auto create_error = [](xla::NewError* error) -> void* {
      expect(std::strlen(error->message) > 0, "an error has a message");
      return &(code = error->code);
    };
    const xla::Api api{0, nullptr, {}, nullptr, create_error};
    std::vector<const xla::Buffer*> given, made;
    for (const xla::Buffer& each : operands) given.push_back(&each);
    for (const xla::Buffer& each : results) made.push_back(&each);
    std::vector<xla::Scalar> scalars;
    std::vector<const xla::Scalar*> named;
    for (const int64_t& each : attributes) scalars.push_back({xla::S64, &each});
    for (const xla::Scalar& each : scalars) named.push_back(&each);
    const std::vector<xla::Kind> buffers(8, xla::BUFFER), kinds(8, xla::SCALAR);
    xla::Frame frame{0,
                     nullptr,
                     &api,
                     nullptr,
                     stage,
                     {0, nullptr, int64_t(given.size()), buffers.data(), given.data()},
                     {0, nullptr, int64_t(made.size()), buffers.data(), made.data()},
                     {0, nullptr, int64_t(named.size()), kinds.data(), nullptr, named.data()}};
    const void* error = handler(&frame);
    return error ? *static_cast<const int*>(error) : 0;
  }

  std::vector<xla::Buffer> operands, results;
  std::vector<int64_t> attributes;  // the axis, the outer axis and the threads
  xla::Stage stage = xla::EXECUTE;
};

// Data of the shape (strips, slices, strip), with slices along the first and the last axis.
struct SplitSelection {
  SplitSelection(int64_t strips, int64_t slices, int64_t strip, int64_t wanted, int pattern)
      : values(xla::F32, {strips, slices, strip}),
        present(xla::PRED, pattern % 2 ? values.shape : Shape{}),
        ranks(xla::S32, {1, 1, wanted}),
        found(xla::F32, {1, slices, wanted}),
        has_missing(xla::PRED, {1, slices, 1}),
        places(xla::S32, found.shape),
        counts(xla::S32, has_missing.shape) {
    const int64_t size = int64_t(values.items.size()), length = strips * strip;
    for (int64_t i = 0; i < size; ++i) values.items[i] = draw<Plain<float>>(pattern, i, size);
    for (char& each : present.items) each = present.shape.empty() || random_bits() % 4;
    for (int32_t& each : ranks.items)
      each = int32_t(random_bits() % (length + 4)) - 2;      // some outside
    std::fill(counts.items.begin(), counts.items.end(), 7);  // XLA does not clear results
    std::fill(has_missing.items.begin(), has_missing.items.end(), 7);
  }

  Invocation selecting() {
    return {{values.buffer(), present.buffer(), ranks.buffer()},
            {found.buffer(), has_missing.buffer(), places.buffer()},
            {2, 0, 2}};
  }
  Invocation counting() {
    return {{values.buffer(), present.buffer()}, {counts.buffer()}, {2, 0, 2}};
  }

  void compare_with_sort(int64_t slice) const {
    const int64_t strip = values.shape[2], length = values.shape[0] * strip,
                  wanted = ranks.shape[2];
    std::vector<std::pair<float, int32_t>> sorted;
    int32_t count = 0;
    for (int32_t i = 0; i < length; ++i) {
      const int64_t at = (i / strip * values.shape[1] + slice) * strip + i % strip;
      const bool is_there =
          !std::isnan(values.items[at]) && present.items[present.shape.empty() ? 0 : at];
      sorted.push_back({is_there ? values.items[at] : INFINITY, i}), count += is_there;
    }
    std::sort(sorted.begin(), sorted.end());
    expect(counts.items[slice] == count && has_missing.items[slice] == (count < length), "counts");
    for (int64_t i = 0; i < wanted; ++i) {
      const std::pair ours(found.items[slice * wanted + i], places.items[slice * wanted + i]);
      expect(ours == sorted[std::clamp<int64_t>(ranks.items[i], 0, length - 1)], "value and place");
    }
  }

  Tensor<float> values;
  Tensor<char> present;
  Tensor<int32_t> ranks;
  Tensor<float> found;
  Tensor<char> has_missing;
  Tensor<int32_t> places, counts;
};

inline void check_split_slices() {
  const Shape shapes[] = {{3, 40, 2},   {5, 9, 1},   {7, 3, 100},  {1, 2, 30},
                          {9, 2, 1100}, {700, 2, 3}, {3, 1, 90001}};
  for (const Shape& shape : shapes) {
    for (int pattern = 0; pattern < PATTERNS; pattern += shape[2] > 2000 ? 7 : 1) {
      for (const int64_t wanted : {2, 150}) {
        context =
            "XLA, strips of " + std::to_string(shape[2]) + ", pattern " + std::to_string(pattern);
        SplitSelection call(shape[0], shape[1], shape[2], wanted, pattern);
        expect(call.selecting().run(fractile_xla_select) == 0, "select succeeds");
        expect(call.counting().run(fractile_xla_count) == 0, "count succeeds");
        for (int64_t slice = 0; slice < shape[1]; ++slice) call.compare_with_sort(slice);
      }
    }
  }
}

// With 32-bit integers. The weights are eighths, or else any bits, for which any place will do.
inline void check_xla_reach() {
  for (const bool is_garbage : {false, true}) {
    context = "XLA, reaching";
    Tensor<float> values(xla::F32, {1, 3000});
    Tensor<char> absent(xla::PRED, {});
    Tensor<int32_t> whole(xla::S32, {2, 3000}), ticks(xla::S32, {1, 3000}),
        targets(xla::S32, {2, 2});
    Tensor<int32_t> places(xla::S32, {2, 1}), before(xla::S32, {2, 2});
    std::iota(values.items.rbegin(), values.items.rend(), 0.0f);
    std::fill(whole.items.begin() + 3000, whole.items.end(), 1);
    std::fill(ticks.items.begin(), ticks.items.end(), 1 << 27);
    targets.items = {100, 1, 9, 0};
    for (auto* each : {&whole, &ticks, &targets}) {
      if (is_garbage)
        std::generate(each->items.begin(), each->items.end(),
                      [] { return int32_t(random_bits()); });
    }
    const Invocation call{
        {values.buffer(), absent.buffer(), whole.buffer(), ticks.buffer(), targets.buffer()},
        {places.buffer(), before.buffer()},
        {1, 1, 2}};
    expect(call.run(fractile_xla_reach) == 0, "reach succeeds");
    for (const int32_t place : places.items) expect(0 <= place && place < 3000, "a place inside");
    expect(is_garbage || places.items == std::vector{2999 - 800, 2999 - 7}, "the places");
    expect(is_garbage || before.items == std::vector{100, 0, 7, 7 << 27}, "the weight before");
  }
}

inline void check_bad_frames() {
  context = "XLA, a bad frame";
  SplitSelection call(3, 4, 5, 2, BELL);
  const Shape longer{3, 5, 5};
  const std::function<void(Invocation&)> faults[] = {
      [](Invocation& its) { its.operands.pop_back(); },
      [](Invocation& its) { its.results.pop_back(); },
      [](Invocation& its) { its.attributes.pop_back(); },
      [](Invocation& its) { its.attributes[0] = 3; },
      [](Invocation& its) { its.attributes[1] = -1; },
      [](Invocation& its) { its.stage = xla::Stage(0); },
      [](Invocation& its) { its.operands[0].type = xla::Type(15); },
      [](Invocation& its) { its.operands[0].axes = 0; },
      [](Invocation& its) { its.operands[1].type = xla::F32; },
      [](Invocation& its) { its.operands[1].axes = 2; },
      [&](Invocation& its) { its.operands[1].shape = longer.data(); },
      [](Invocation& its) { its.results[0].type = xla::F64; },
      [](Invocation& its) { its.results[0].axes = 0; },
      [](Invocation& its) { its.results[0].shape = its.operands[0].shape; },
  };
  for (const auto& fault : faults) {
    Invocation selecting = call.selecting(), counting = call.counting();
    fault(selecting), fault(counting);
    expect(selecting.run(fractile_xla_select) == xla::INVALID_ARGUMENT, "select refuses");
    expect(counting.run(fractile_xla_count) == xla::INVALID_ARGUMENT, "count refuses");
  }
  expect(call.selecting().run(fractile_xla_reach) == xla::INVALID_ARGUMENT, "reach refuses");
  fractile_use_allocator([](size_t) -> void* { return nullptr; }, std::free);
  expect(call.selecting().run(fractile_xla_select) == xla::RESOURCE_EXHAUSTED, "no memory");
  fractile_use_allocator(std::malloc, std::free);
}

// Older releases ask for it without an `api`.
inline void check_metadata() {
  context = "XLA, metadata";
  xla::Metadata metadata{sizeof metadata, {0, nullptr, 9, 9}, 9};
  xla::MetadataExtension extension{{sizeof extension, xla::METADATA, nullptr}, &metadata};
  xla::Frame frame{};
  frame.extensions = &extension.base;
  expect(fractile_xla_select(&frame) == nullptr, "no error");
  const xla::Version version = metadata.version;
  expect(version.major_version == 0 && version.minor_version == 1 && !metadata.traits, "version");
}
