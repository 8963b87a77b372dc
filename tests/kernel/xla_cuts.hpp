// The handlers of `xla_cuts.cpp`, called as XLA calls them.
#pragma once

#include "xla_frames.hpp"

inline void expect_refusals(const Invocation& call, void* (*handler)(void*)) {
  const int64_t one = 1;
  const std::function<void(Invocation&)> faults[] = {
      [](Invocation& its) { its.operands.pop_back(); },
      [](Invocation& its) { its.results.pop_back(); },
      [](Invocation& its) { its.attributes[0] = 5; },
      [](Invocation& its) { its.attributes[0] = -1; },
      [](Invocation& its) { its.operands[0].type = xla::Type(15); },
      [](Invocation& its) { its.operands[0].axes = 1; },
      [](Invocation& its) { its.operands[1] = its.operands[0]; },
      [](Invocation& its) { its.operands[4].type = xla::F32; },
      [](Invocation& its) { its.operands[4].axes = 0; },
      [](Invocation& its) { its.operands[4].shape = its.operands[0].shape; },
      [](Invocation& its) { its.results[0].type = xla::F64; },
      [](Invocation& its) { its.results[0].axes = 0; },
      [&](Invocation& its) { its.results[0].axes = 1, its.results[0].shape = &one; },
  };
  for (const auto& fault : faults) {
    Invocation faulty = call;
    fault(faulty);
    expect(faulty.run(handler) == xla::INVALID_ARGUMENT, "a bad frame is refused");
  }
}

// Two columns of four values, whose rows are in three groups.
inline void check_xla_groups() {
  context = "XLA, groups";
  Tensor<float> values(xla::F32, {4, 2}), found(xla::F32, {3, 2, 1});
  Tensor<char> absent(xla::PRED, {}), has_nan(xla::PRED, {3, 2, 1});
  Tensor<int32_t> ids(xla::S32, {4, 1}), number(xla::S32, {1}), ranks(xla::S32, {1, 1, 1});
  Tensor<int32_t> counts(xla::S32, {3, 2, 1}), places = counts, order(xla::S32, {4, 2});
  values.items = {5, 1, 6, NAN, 4, 3, 7, 2}, ids.items = {2, 0, 2, 0};
  number.items = {3}, ranks.items = {99};
  Invocation call{{values.buffer(), absent.buffer(), ids.buffer(), ranks.buffer(), number.buffer()},
                  {found.buffer(), has_nan.buffer(), places.buffer()},
                  {0, 2}};
  expect(call.run(fractile_xla_select_cut) == 0, "select succeeds");
  expect(found.items == std::vector<float>{7, 2, 0, 0, 5, 3}, "the values");
  expect(places.items == std::vector{3, 3, 0, 0, 0, 2}, "the places");
  expect(has_nan.items == std::vector<char>{0, 1, 0, 0, 0, 0}, "the flags");
  expect_refusals(call, fractile_xla_select_cut);
  call.results = {counts.buffer()};
  expect(call.run(fractile_xla_count_cut) == 0, "count succeeds");
  expect(counts.items == std::vector{2, 1, 0, 0, 2, 2}, "the counts");
  expect_refusals(call, fractile_xla_count_cut);
  call.results = {order.buffer()};
  expect(call.run(fractile_xla_order_groups) == 0, "order succeeds");
  expect(order.items == std::vector{1, 3, 3, 0, 2, 2, 0, 1}, "the order");
  expect_refusals(call, fractile_xla_order_groups);
}

// The largest of three values in each of two columns, at every second place.
inline void check_xla_windows() {
  context = "XLA, windows";
  Tensor<float> values(xla::F32, {4, 2}), found(xla::F32, {2, 2, 1});
  Tensor<char> absent(xla::PRED, {}), lacks(xla::PRED, {2, 2, 1});
  Tensor<int64_t> sliding(xla::S64, {10}), ranks(xla::S64, {1, 1, 1});
  Tensor<int64_t> counts(xla::S64, {2, 2, 1}), places = counts;
  values.items = {5, 1, 6, 0, 4, 3, 7, 2}, ranks.items = {2};
  sliding.items = {3, -1, 2, 2, 2, 1, 0, 1, 2, 1};
  Invocation call{
      {values.buffer(), absent.buffer(), absent.buffer(), ranks.buffer(), sliding.buffer()},
      {found.buffer(), lacks.buffer(), places.buffer()},
      {FRACTILE_WRAP, 2}};
  expect(call.run(fractile_xla_select_cut) == 0, "select succeeds");
  expect(found.items == std::vector<float>{7, 2, 7, 3}, "the values");
  expect(places.items == Shape{6, 7, 6, 5}, "the places");
  expect_refusals(call, fractile_xla_select_cut);
  call.results = {counts.buffer()}, call.attributes[0] = FRACTILE_SHRINK;
  expect(call.run(fractile_xla_count_cut) == 0, "count succeeds");
  expect(counts.items == Shape{2, 2, 3, 3}, "the counts");
  expect_refusals(call, fractile_xla_count_cut);
  expect(call.run(fractile_xla_order_groups) == xla::INVALID_ARGUMENT, "windows have no order");
  for (const int field : {0, 2, 3}) {
    const int64_t given = std::exchange(sliding.items[field], 0);
    expect(call.run(fractile_xla_count_cut) == xla::INVALID_ARGUMENT, "bad windows are refused");
    sliding.items[field] = given;
  }
}
