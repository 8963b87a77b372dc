// The kernel against `std::sort`, without Python, so that it can run under sanitizers and
// emulators.
#include <atomic>
#include <map>
#include <thread>
#include <tuple>

#include "check_groups.hpp"
#include "check_passes.hpp"
#include "check_search.hpp"
#include "check_summaries.hpp"
#include "check_trees.hpp"
#include "check_windows.hpp"
#include "costs.hpp"
#include "expect.hpp"
#include "samples.hpp"
#include "xla_cuts.hpp"
#include "xla_frames.hpp"

using Ranks = std::vector<int64_t>;

Ranks spread(int64_t length, int64_t count) {
  Ranks ranks;
  for (int64_t i = 1; i <= count; ++i) ranks.push_back(length * i / (count + 1));
  for (int64_t i = 0; i < count; ++i) ranks.push_back(std::min(ranks[i] + 1, length - 1));
  return ranks;
}

Ranks some_ranks(int64_t length) {
  const uint64_t kind = random_bits() % 6;
  if (kind < 4) return spread(length, Ranks{1, 3, 9, 99}[kind]);
  if (kind == 4) return {length - 1, 0, length / 200, 0};
  Ranks run;
  for (int64_t rank = length / 3; rank < std::min(length, length / 3 + 400); ++rank) {
    run.push_back(rank);
  }
  return run;
}

template <class Type>
struct Selection {
  Selection(Sample<Type>& sample, const Ranks& given, bool shared)
      : sample(sample),
        ranks(sample.values.shape[0], sample.values.shape[1], int64_t(given.size()), ROWS),
        found(ranks.shape[0], ranks.shape[1], ranks.shape[2], int(random_bits() % LAYOUTS)),
        has_missing(ranks.shape[0], ranks.shape[1], 1, ROWS),
        places(ranks.shape[0], ranks.shape[1], ranks.shape[2], int(random_bits() % LAYOUTS)),
        locates(random_bits() % 2) {
    if (shared) ranks.strides[0] = ranks.strides[1] = 0;
    for (int64_t slice = 0; slice < ranks.slices(); ++slice) {
      for (int64_t i = 0; i < ranks.shape[2]; ++i) {
        ranks.set(slice, i, std::max<int64_t>(given[i] - (shared ? 0 : slice * 7 % 11), 0));
      }
    }
  }

  FractileStatus run(FractileTeam team) {
    const FractileSlices slices = sample.described();
    return fractile_select(&slices, ranks.described(), ranks.shape[2], found.described(),
                           has_missing.described(), locates ? places.described() : FractileArray{},
                           &team);
  }

  Sample<Type>& sample;
  Array<int64_t> ranks;
  Array<typename Type::Stored> found;
  Array<char> has_missing;
  Array<int64_t> places;
  bool locates;
};

template <class Type>
void compare_with_sort(Sample<Type>& sample, const std::vector<Ranks>& sets) {
  FractileTeam team{int(sample.length > 2000 ? 1 + random_bits() % 3 : 1), 0};
  std::vector<Selection<Type>> selections;
  for (const Ranks& ranks : sets) {
    selections.emplace_back(sample, ranks, random_bits() % 2);
    expect(selections.back().run(team) == FRACTILE_DONE, "select succeeds");
  }
  const FractileSlices slices = sample.described();
  Array<int64_t> counts(slices.shape[0], slices.shape[1], 1, ROWS);
  const bool is_counted = Type::is_float || sample.masked;
  expect(!is_counted || fractile_count(&slices, counts.described(), &team) == FRACTILE_DONE,
         "count succeeds");
  for (int64_t slice = 0; slice < counts.slices() && sample.length; ++slice) {
    const Ranks order = sample.order(slice);
    int64_t count = 0;
    for (int64_t i = 0; i < sample.length; ++i) count += sample.is_there(slice, i);
    expect(!is_counted || counts.get(slice, 0) == count, "the count");
    for (Selection<Type>& each : selections) {
      expect(!Type::is_float || each.has_missing.get(slice, 0) == (count < sample.length), "flag");
      for (int64_t i = 0; i < each.ranks.shape[2]; ++i) {
        const int64_t place = order[each.ranks.get(slice, i)];
        expect(Type::decode(each.found.get(slice, i)) == sample.ranked(slice, place), "value");
        expect(!each.locates || each.places.get(slice, i) == place, "the stable place");
      }
    }
  }
}

template <class Type>
void check_shape(int64_t outer, int64_t inner, int64_t length, int pattern) {
  const int layout = int(random_bits() % LAYOUTS), masked = random_bits() % 4 == 0;
  context.clear();
  const FractileFormat format = Type::format;
  for (const int64_t each : Ranks{format.bytes, format.mantissa_bits, format.is_unsigned, outer,
                                  inner, length, pattern, layout, masked}) {
    context += std::to_string(each) + " ";
  }
  context += "(format, shape, pattern, layout, masked)";
  Sample<Type> sample(outer, inner, length, pattern, layout, masked);
  compare_with_sort(sample, {some_ranks(length), some_ranks(length), spread(length, 1)});
}

template <class Type>
void check_every_short_length(Type) {
  for (int64_t length = 0; length <= 300; ++length) {
    for (int pattern = 0; pattern < PATTERNS; ++pattern) {
      check_shape<Type>(1, 1, length, pattern);
      if ((length + pattern) % PATTERNS == 0) check_shape<Type>(1, 33, length, pattern);
    }
  }
}

template <class Type>
void check_every_width(Type) {
  for (int64_t width = 0; width <= 70; ++width) check_shape<Type>(2, width, 11, ANY_BITS);
  for (int64_t width : {127, 128, 129, 255, 256, 257, 511, 513}) {
    check_shape<Type>(1, width, 20, EDGES), check_shape<Type>(width, 3, 5, ANY_BITS);
  }
  for (int64_t length : {700, 5000, 9000}) check_shape<Type>(1, 19, length, BELL);
}

template <class Type>
void check_around_each_block_size(Type) {
  using namespace fractile;
  for (int64_t size : Ranks{STRETCH, 1024, 2048, 4096, SHORTEST_SAMPLED, LONGEST_SORTED_WHOLE, SPAN,
                            LONGEST_COPIED}) {
    for (int pattern = 0; pattern < PATTERNS; ++pattern) {
      const bool is_drawn = size <= SHORTEST_SAMPLED || random_bits() % 3 == 0;
      for (int64_t offset = -1; offset <= 1; ++offset) {
        const int64_t slices = size < SHORTEST_SAMPLED && pattern == ANY_BITS ? 9 : 1;
        if (size <= SHORTEST_SAMPLED || (is_drawn && (pattern + offset) % 3 == 0)) {
          check_shape<Type>(1, slices, size + offset, pattern);
        }
      }
    }
  }
}

// Few ranks and many, on slices that are too long to copy.
template <class Type>
void check_long_slices(Type) {
  const int64_t length = fractile::LONGEST_COPIED + 4321;
  for (int pattern = 0; pattern < PATTERNS; ++pattern) {
    context = "a long slice of pattern " + std::to_string(pattern);
    Sample<Type> sample(1, 1, length, pattern, ROWS, pattern == BELL);
    std::vector<Ranks> sets{spread(length, 3), spread(length, 99), {0, length - 1}};
    if (pattern % 4 == 0) sets.push_back(spread(length, length / 15));
    compare_with_sort(sample, sets);
  }
}

// The sampled places hold values that make the bracket miss, or keep too much.
template <class Type>
void check_misleading_samples(Type) {
  context = "a misleading sample";
  for (const int64_t length : {fractile::SHORTEST_SAMPLED * 3, fractile::LONGEST_COPIED + 1}) {
    const fractile::Guess guess({{length / 2, length / 2 + 1}}, length);
    for (const bool is_too_wide : {false, true}) {
      Sample<Type> sample(1, 1, length, BELL, ROWS, false);
      for (int64_t i = 0; i < guess.size; ++i) {
        const double value = is_too_wide && i % 2 ? -100 : 100;
        sample.values.set(0, fractile::place_in(i, guess.stretch), Type::near(value));
      }
      compare_with_sort(sample, {spread(length, 1)});
    }
  }
}

template <class Type>
void check_ranges(Type) {
  using Stored = typename Type::Stored;
  context = "ranges, " + std::to_string(sizeof(Stored)) + " bytes";
  const Stored ends[] = {Type::near(0), Type::near(0), Type::near(2), Type::near(60)};
  const char* ranges = reinterpret_cast<const char*>(ends);
  for (int64_t length = 0; length < 1600; length += length < 40 ? 1 : 73) {
    Sample<Type> sample(1, 1, length, int(length % PATTERNS), int(random_bits() % LAYOUTS), false);
    const FractileSlices slice = sample.described();
    Ranks counts(5), expected(5);
    std::vector<Stored> kept(length);
    for (int64_t i = 0; i < length; ++i) {
      const auto number = sample.number(0, i);
      for (int end = 0; end < 4; end += 2) {
        expected[end] += number < Type::decode(ends[end]);
        expected[end + 1] +=
            Type::decode(ends[end]) <= number && number <= Type::decode(ends[end + 1]);
      }
      expected[4] += number != number;
    }
    int64_t size;
    fractile_sift(&slice, ranges, 2, counts.data(), reinterpret_cast<char*>(kept.data()), &size);
    expect(counts == expected && size == counts[1] + counts[3], "counts in ranges");
    const auto is_zero = [](Stored stored) { return Type::decode(stored) == 0; };
    expect(std::count_if(kept.begin(), kept.begin() + size, is_zero) == counts[1], "kept zeros");
  }
}

template <class Type>
void check_tally(Type) {
  context = "a tally";
  constexpr int bits = Type::format.bytes * 8, shift = std::max(bits - 16, 0);
  for (const int pattern : {ANY_BITS, EDGES}) {
    Sample<Type> sample(1, 1, 3001, pattern, ROWS, false);
    Ranks counts((1 << (bits - shift)) + 1), expected = counts;
    for (int64_t i = 0; i < sample.length; ++i) {
      const auto stored = sample.values.get(0, i);
      uint64_t pattern_of_bits = 0;
      std::memcpy(&pattern_of_bits, &stored, sizeof stored);  // every target is little-endian
      const bool is_nan = sample.number(0, i) != sample.number(0, i);
      ++(is_nan ? expected.back() : expected[pattern_of_bits >> shift]);
    }
    const FractileSlices slice = sample.described();
    fractile_tally(&slice, counts.data());
    expect(counts == expected, "leading digits");
  }
}

struct Weighed {
  Weighed(const FractileSlices& slice, FractileWeights weights, const std::vector<double>& spans,
          int64_t room)
      : places(room), gaps(spans.size() / 2 + 1) {
    FractileKept kept{places.data(), room, 0, gaps.data(), 0};
    FractileTeam team{2, 0};
    fractile_weigh(&slice, &weights, spans.data(), int64_t(spans.size() / 2), &kept, &team);
    size = kept.size;
    places.resize(size <= room ? size : 0), gaps.resize(kept.gap_count);
  }

  Ranks places;
  std::vector<FractileGap> gaps;
  int64_t size;
};

// The weights are eighths, so that their sums are exact in any type.
template <class Type>
void check_weights(Type) {
  for (int pattern = 0; pattern < PATTERNS; ++pattern) {
    context = "weights, pattern " + std::to_string(pattern);
    const int64_t length = pattern == BELL ? fractile::SPAN + 5 : 1 + random_bits() % 9000;
    const bool are_integers = random_bits() % 2;
    Sample<Type> sample(1, 1, length, pattern, int(random_bits() % LAYOUTS), false);
    const auto number = [&](int64_t place) { return sample.number(0, place); };
    std::vector<double> weights(length);
    Ranks integers(length);
    std::map<decltype(number(0)), fractile::Range<double>> cumulative;  // around each number
    for (int64_t i = 0; i < length; ++i) {
      if (number(i) == number(i)) integers[i] = random_bits() % 20;
      weights[i] = double(integers[i]) / (are_integers ? 1 : 8);
      if (integers[i]) cumulative[number(i)].high += weights[i];
    }
    double total = 0;
    for (auto& [_, range] : cumulative) range.low = total, total = range.high += total;
    const std::vector<double> spans{-4, 4, total / 3, total / 2, total * 0.4, total * 0.41};
    const void* data = are_integers ? static_cast<void*>(integers.data()) : weights.data();
    const FractileWeights given{static_cast<const char*>(data), 8, are_integers};
    Weighed found(sample.described(), given, spans,
                  Weighed(sample.described(), given, spans, 0).size);

    const auto order = [&](int64_t place) {
      return std::tuple(number(place), !std::signbit(double(number(place))), place);
    };
    std::sort(found.places.begin(), found.places.end(),
              [&](int64_t a, int64_t b) { return order(a) < order(b); });
    double passed = 0;
    auto gap = found.gaps.begin();
    for (int64_t rank = 0; rank <= found.size; ++rank) {
      if (gap != found.gaps.end() && gap->kept_before == rank) {
        const double end = passed + double(gap->whole) + std::ldexp(double(gap->ticks), -52);
        for (size_t i = 0; i < spans.size(); i += 2) {
          expect(end < spans[i] || passed > spans[i + 1], "no gap reaches into a span");
        }
        passed = end, ++gap;
      }
      if (rank == found.size) break;
      const auto [low, high] = cumulative.at(number(found.places[rank]));
      expect(low <= passed && (passed += weights[found.places[rank]]) <= high, "a kept value");
    }
    expect(passed == total, "the total weight");
  }
}

// The weights are eighths here too. Some targets lie beyond the total.
template <class Type>
void check_reach(Type) {
  static constexpr int64_t WANTED = 9, EIGHTH = int64_t(1) << 49;
  for (int pattern = 0; pattern < PATTERNS; ++pattern) {
    context = "reaching, pattern " + std::to_string(pattern);
    const bool is_long = pattern == RELU && sizeof(typename Type::Stored) == 4;
    const int64_t length = is_long ? 2 * fractile::SPAN + 5 : 1 + random_bits() % 5000,
                  slices = is_long ? 1 : 2;
    Sample<Type> sample(1, slices, length, pattern, int(random_bits() % LAYOUTS), false);
    Array<int64_t> whole(1, slices, length, COLUMNS), ticks(1, slices, length, ROWS);
    Array<int64_t> targets(1, slices, 2 * WANTED, ROWS), before = targets,
                                                         places(1, slices, WANTED, ROWS);
    for (int64_t slice = 0; slice < slices; ++slice) {
      for (int64_t i = 0; i < length; ++i) {
        const int64_t eighths = i == 0 || random_bits() % 4 ? 1 + random_bits() % 19 : 0;
        whole.set(slice, i, eighths / 8), ticks.set(slice, i, eighths % 8 * EIGHTH);
      }
      for (int64_t i = 0; i < WANTED; ++i) {
        targets.set(slice, i, random_bits() % (length * 11 / 10));
        targets.set(slice, WANTED + i, (1 + random_bits() % 8) * EIGHTH);
      }
    }
    const FractileSlices given = sample.described();
    FractileTeam team{1 + pattern % 3, 0};
    fractile_reach(&given, whole.described(), ticks.described(), targets.described(), WANTED,
                   places.described(), before.described(), &team);
    for (int64_t slice = 0; slice < slices; ++slice) {
      const Ranks order = sample.order(slice);
      Ranks sums{0};
      for (const int64_t i : order)
        sums.push_back(sums.back() + whole.get(slice, i) * 8 + ticks.get(slice, i) / EIGHTH);
      for (int64_t i = 0; i < WANTED; ++i) {
        const int64_t target = targets.get(slice, i) * 8 + targets.get(slice, WANTED + i) / EIGHTH;
        const auto reached =
            std::lower_bound(sums.begin(), sums.end(), std::min(target, sums.back()));
        expect(places.get(slice, i) == order[reached - sums.begin() - 1], "the place");
        expect(before.get(slice, i) == reached[-1] / 8 &&
                   before.get(slice, WANTED + i) == reached[-1] % 8 * EIGHTH,
               "the weight before");
      }
    }
  }
}

// Any number may come out. A sanitizer would see a write out of bounds.
void check_data_that_changes() {
  context = "another thread writes";
  for (const int64_t length : {40, 3000, 20000, 600000}) {
    Sample<Plain<float>> sample(1, 600000 / length, length, BELL, ROWS, false);
    std::atomic<bool> done{false};
    std::thread writer([&] {
      for (int64_t turn = 0; !done; ++turn) {
        for (int64_t i = 0; i < 600000; ++i) {
          sample.values.set(i / length, i % length, float(turn % 3 ? i % 1000 : turn % 50) / 10);
        }
      }
    });
    for (int turn = 0; turn < 10; ++turn) {
      Selection<Plain<float>> selection(sample, spread(length, turn % 2 ? 3 : 99), true);
      expect(selection.run({2, 0}) == FRACTILE_DONE, "select ends");
      const int64_t place = selection.places.get(0, 0);
      expect(0 <= place && place < length, "a place inside the slice");
    }
    std::vector<double> weights(length, 0.5);
    for (int turn = 0; turn < 10 && length == 600000; ++turn) {
      const FractileWeights given{reinterpret_cast<const char*>(weights.data()), 8, false};
      const Weighed found(sample.described(), given, {1e5, 2e5}, length / 2);
      const auto is_inside = [&](int64_t place) { return 0 <= place && place < length; };
      expect(std::all_of(found.places.begin(), found.places.end(), is_inside), "places");
    }
    done = true;
    writer.join();
  }
}

std::atomic<int> allocations_left;

void check_failures() {
  context = "no memory, or cancelled";
  for (const int64_t length : {40, 3000, 300000}) {
    Sample<Plain<float>> sample(1, 300000 / length, length, BELL, ROWS, false);
    for (const int count : {3, 99}) {
      Selection<Plain<float>> selection(sample, spread(length, count), true);
      expect(selection.run({2, 1}) == FRACTILE_CANCELLED, "a cancelled call says so");
      fractile_use_allocator(
          [](size_t size) { return --allocations_left < 0 ? nullptr : std::malloc(size); },
          std::free);
      for (int allowed = 0;; allowed += 1 + allowed / 8) {
        allocations_left = allowed;
        const FractileStatus status = selection.run({2, 0});
        expect((status == FRACTILE_NO_MEMORY) == (allocations_left < 0), "lack of memory shows");
        if (status == FRACTILE_DONE) break;
      }
      fractile_use_allocator(std::malloc, std::free);
    }
  }
}

int main() {
  for_each_type([](auto type) {
    check_every_short_length(type), check_every_width(type), check_around_each_block_size(type);
    check_long_slices(type), check_misleading_samples(type), check_ranges(type);
    check_tally(type), check_weights(type), check_reach(type), check_summary(type);
    check_leaves(type), check_census(type), check_search(type);
  });
  check_data_that_changes();
  check_failures();
  check_split_slices(), check_xla_reach(), check_bad_frames(), check_metadata();
  check_weighed_table(), check_xla_trees();
  check_groups(), check_windows(), check_xla_groups(), check_xla_windows();
  std::printf("%lld checks passed\n", static_cast<long long>(checks));
}
