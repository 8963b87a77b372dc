// One slice in the leaves of a tree, called directly and as XLA calls it.
#pragma once

#include <deque>
#include <memory>

#include "expect.hpp"
#include "samples.hpp"
#include "xla_frames.hpp"

// Each leaf has memory of just the right size.
template <class Type>
struct Forest {
  using Number = typename Sample<Type>::Number;

  template <class Its>
  void add(int64_t rows, int64_t length, int pattern) {
    Sample<Its> sample(1, rows, length, pattern, int(random_bits() % LAYOUTS),
                       random_bits() % 3 == 0);
    std::vector<char>& mask = masks.emplace_back();
    for (int64_t i = 0; i < rows * length; ++i) {
      const bool is_there = sample.is_there(i / length, i % length);
      const Number number = Number(sample.number(i / length, i % length));
      mask.push_back(sample.present.get(i / length, i % length));
      ranked.push_back({is_there ? number : Sample<Type>::top, int64_t(ranked.size())});
      count += is_there;
    }
    const auto kept = std::make_shared<Sample<Its>>(std::move(sample));
    const FractileArray values = kept->values.described();
    memory.push_back(kept);
    leaves.push_back({values.data, kept->masked ? mask.data() : nullptr, rows * length, length,
                      values.strides[2], values.strides[1], Its::format.bytes,
                      Its::format.mantissa_bits});
  }

  void compare_with_sort(int64_t wanted) {
    const int64_t length = int64_t(ranked.size());
    std::sort(ranked.begin(), ranked.end());
    const FractileLeaves given{leaves.data(), int64_t(leaves.size()), Type::format, 8};
    std::vector<int64_t> ranks(wanted), places(wanted);
    std::vector<typename Type::Stored> found(wanted);
    for (int64_t& each : ranks) each = random_bits() % length;
    const auto bytes = [](auto& vector) { return reinterpret_cast<char*>(vector.data()); };
    const bool locates = random_bits() % 2;
    FractileTeam team{int(1 + random_bits() % 3), 0};
    char has_missing = 7;
    expect(fractile_select_leaves(&given, bytes(ranks), wanted, bytes(found), &has_missing,
                                  locates ? bytes(places) : nullptr, &team) == FRACTILE_DONE,
           "select succeeds");
    for (int64_t i = 0; i < wanted; ++i) {
      expect(Type::decode(found[i]) == ranked[ranks[i]].first, "value");
      expect(!locates || places[i] == ranked[ranks[i]].second, "the stable place");
    }
    if (!Type::is_float) return;
    std::vector<int64_t> counted{7};
    fractile_count_leaves(&given, bytes(counted), &team);
    expect(counted[0] == count && has_missing == (count < length), "the count");
  }

  std::vector<FractileLeaf> leaves;
  std::vector<std::shared_ptr<void>> memory;
  std::deque<std::vector<char>> masks;
  std::vector<std::pair<Number, int64_t>> ranked;
  int64_t count = 0;
};

template <class Type>
void check_leaves(Type) {
  static constexpr bool IS_WIDE = std::is_floating_point_v<typename Type::Stored>;
  for (int turn = 0; turn < 2 * PATTERNS + 1; ++turn) {
    const int pattern = turn % PATTERNS;
    const int64_t longest = turn < PATTERNS ? 9 : turn < 2 * PATTERNS ? 1500 : 40000;
    context =
        "leaves, turn " + std::to_string(turn) + ", bytes " + std::to_string(Type::format.bytes);
    Forest<Type> forest;
    for (int leaf = 0; leaf < 8; ++leaf) {
      const int64_t rows = leaf % 4, length = longest / 2 + random_bits() % longest;
      if constexpr (IS_WIDE) {
        if (leaf == 1) forest.template add<Half<7>>(rows, length, pattern);
        if (leaf == 2) forest.template add<Half<10>>(rows, length, pattern);
        if (leaf == 3) forest.template add<Plain<float>>(rows, length, pattern);
      }
      forest.template add<Type>(rows, length, pattern);
    }
    forest.compare_with_sort(2), forest.compare_with_sort(150);
  }
}

inline void check_xla_trees() {
  context = "XLA, a tree";
  Tensor<float> model(xla::F32, {}), first(xla::F32, {2, 2}), found(xla::F32, {3});
  Tensor<uint16_t> second(xla::BF16, {3});
  Tensor<char> absent(xla::PRED, {}), mask(xla::PRED, {3}), has_missing(xla::PRED, {1});
  Tensor<int32_t> ranks(xla::S32, {3}), places(xla::S32, {3}), count(xla::S32, {1});
  first.items = {4, 2, NAN, 0.5}, second.items = {0x4000, 0x3F80, 0xBF80};  // 2, 1 and -1
  mask.items = {1, 1, 0}, ranks.items = {-5, 3, 4};
  const Invocation selecting{{model.buffer(), ranks.buffer(), first.buffer(), absent.buffer(),
                              second.buffer(), mask.buffer()},
                             {found.buffer(), has_missing.buffer(), places.buffer()},
                             {2}};
  Invocation counting = selecting;
  counting.results = {count.buffer()};
  expect(selecting.run(fractile_xla_select_tree) == 0, "select succeeds");
  expect(counting.run(fractile_xla_count_tree) == 0, "count succeeds");
  expect(found.items == std::vector<float>{0.5, 2, 4} && places.items == std::vector{3, 4, 0},
         "values");
  expect(count.items[0] == 5 && has_missing.items[0] == 1, "the count");
  const std::function<void(Invocation&)> faults[] = {
      [](Invocation& its) { its.operands.pop_back(); },
      [](Invocation& its) { its.operands.clear(); },
      [](Invocation& its) { its.operands[2].type = xla::F64; },
      [](Invocation& its) { its.operands[4].type = xla::S16; },
      [](Invocation& its) { its.operands[3] = its.operands[5]; },
      [](Invocation& its) { its.operands[1].type = xla::F32; },
      [](Invocation& its) { its.results[0].axes = 0; },
      [](Invocation& its) { its.results[0].shape = its.operands[2].shape; },
  };
  for (const auto& fault : faults) {
    Invocation one = selecting, other = counting;
    fault(one), fault(other);
    expect(one.run(fractile_xla_select_tree) == xla::INVALID_ARGUMENT, "select refuses");
    expect(other.run(fractile_xla_count_tree) == xla::INVALID_ARGUMENT, "count refuses");
  }
}
