// A long group is a slice like any other, but that its ranks and places skip the missing values.
#pragma once

#include "answers.hpp"
#include "codec.hpp"
#include "layout.hpp"

namespace fractile::groups {

template <class Key>
class LongGroups {
 public:
  // The `team` is one thread, or the `whole` team of the call.
  LongGroups(const Codec<Key>& codec, const Team& team, FractileTeam* whole)
      : codec_(codec), whole_(team.threads() >= whole->threads ? whole : nullptr) {}

  // Each slice of the block is a cell.
  void select(const Block& block, const Answers& answers, Places places) {
    const int64_t size = block.size, wanted = answers.wanted, shape[] = {size, block.length};
    const int64_t value_steps[] = {block[VALUES].across, block[VALUES].along};
    const int64_t mask_steps[] = {block[PRESENT].across, block[PRESENT].along};
    const FractileArray values{block[VALUES].data, value_steps},
        mask{block[PRESENT].data, mask_steps};
    const FractileSlices slices{2, shape, codec_.format, values, mask, false, 8};

    int64_t *present = room_for(numbers_, size * (3 + 2 * wanted)), *counts = present + size;
    int64_t *unused = counts + size, *ranks = unused + size, *indices = ranks + size * wanted;
    count(slices, false, present), count(slices, codec_.format.mantissa_bits, counts);
    for (int64_t cell = 0; cell < size; ++cell) {
      for (int64_t column = 0; column < wanted; ++column)
        ranks[cell * wanted + column] = answers.rank(cell, column, counts[cell]);
    }

    const int64_t steps[] = {8 * wanted, 8},
                  found_steps[] = {answers.found.across, answers.found.along};
    pass_on(fractile_select(&slices, array(ranks, steps), wanted, {answers.found.data, found_steps},
                            array(unused, ONE_EACH),
                            array(answers.places.data ? indices : nullptr, steps), team()));

    for (int64_t cell = 0; cell < size; ++cell, ranks += wanted, indices += wanted) {
      answers.set_counts(cell, present[cell], counts[cell]);
      if (!answers.places.data || counts[cell] == 0) continue;
      if (counts[cell] < block.length)
        locate_infinities(block.part(cell, 1), counts[cell], ranks, indices, wanted);
      for (int64_t column = 0; column < wanted; ++column)
        answers.set_place(cell, column, places[indices[column]]);
    }
  }

 private:
  static constexpr int64_t ONE_EACH[] = {8, 8};

  static FractileArray array(int64_t* numbers, const int64_t* steps) {
    return {reinterpret_cast<char*>(numbers), steps};
  }

  static void pass_on(FractileStatus status) {
    if (status == FRACTILE_CANCELLED) throw Cancelled();
    if (status == FRACTILE_NO_MEMORY) throw std::bad_alloc();
  }

  static Block stretch_of(const Block& slice, int64_t start, int64_t length) {
    return {{from(slice[VALUES], start), from(slice[PRESENT], start)}, 1, length, length, 8};
  }

  FractileTeam* team() { return whole_ ? whole_ : &alone_; }

  void count(FractileSlices slices, bool skips_nans, int64_t* counts) {
    const bool all_count = !skips_nans && !slices.present.data;
    std::fill_n(counts, slices.shape[0], all_count ? slices.shape[1] : 0);
    if (!skips_nans) slices.format.mantissa_bits = 0;
    if (!all_count) pass_on(fractile_count(&slices, array(counts, ONE_EACH), team()));
  }

  // To `fractile_select`, missing values tie with infinity, so it may have found one of those.
  void locate_infinities(const Block& slice, int64_t count, const int64_t* ranks, int64_t* indices,
                         int64_t wanted) {
    const auto is_missing_or_infinite = [&](int64_t index) {
      return *codec_.keys(stretch_of(slice, index, 1), keys_) >= codec_.top();
    };
    if (std::none_of(indices, indices + wanted, is_missing_or_infinite)) return;
    Buffer<int64_t> infinities;
    for (int64_t start = 0; start < slice.length; start += PILE) {
      const Block stretch = stretch_of(slice, start, std::min(PILE, slice.length - start));
      const Key* keys = codec_.keys(stretch, keys_);
      for (int64_t i = 0; i < stretch.length; ++i) {
        if (keys[i] == codec_.top()) infinities.push_back(start + i);
      }
    }
    for (int64_t column = 0; column < wanted; ++column) {
      const int64_t from_end = count - ranks[column];
      if (from_end <= size_of(infinities)) indices[column] = infinities.end()[-from_end];
    }
  }

  const Codec<Key> codec_;
  FractileTeam alone_{1, 0};
  FractileTeam* const whole_;
  Buffer<int64_t> numbers_;
  Buffer<Key> keys_;
};

}  // namespace fractile::groups
