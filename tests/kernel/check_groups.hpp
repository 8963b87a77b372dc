// The functions for groups, against a plain stable sort.
#pragma once

#include <atomic>
#include <thread>

#include "expect.hpp"
#include "groups/limits.hpp"
#include "samples.hpp"

namespace grouped {

using namespace fractile::groups;
using Numbers = std::vector<int64_t>;

inline int any_layout() { return int(random_bits() % LAYOUTS); }

// Indices of either width, which start out as nonsense.
class Indices {
 public:
  Indices(int bytes, int64_t outer, int64_t inner, int64_t length)
      : bytes_(bytes),
        narrow_(outer, inner, bytes == 4 ? length : 0, any_layout()),
        wide_(outer, inner, bytes == 8 ? length : 0, any_layout()) {
    for (int64_t i = 0; i < outer * inner * length; ++i) set(i / length, i % length, -7);
  }

  FractileArray described() { return bytes_ == 4 ? narrow_.described() : wide_.described(); }
  int64_t* strides() { return bytes_ == 4 ? narrow_.strides : wide_.strides; }
  int64_t get(int64_t slice, int64_t index) {
    return bytes_ == 4 ? narrow_.get(slice, index) : wide_.get(slice, index);
  }
  void set(int64_t slice, int64_t index, int64_t number) {
    bytes_ == 4 ? narrow_.set(slice, index, int32_t(number)) : wide_.set(slice, index, number);
  }

 private:
  int bytes_;
  Array<int32_t> narrow_;
  Array<int64_t> wide_;
};

// The last axis of an array as two: groups and columns, either of which may come first in memory.
struct Table {
  int64_t groups, columns;
  bool has_columns_first = random_bits() % 2;
  int64_t strides[4] = {};

  int64_t at(int64_t group, int64_t column) const {
    return has_columns_first ? column * groups + group : group * columns + column;
  }
  FractileArray of(FractileArray flat) {
    strides[0] = flat.strides[0], strides[1] = flat.strides[1];
    strides[2] = at(1, 0) * flat.strides[2], strides[3] = at(0, 1) * flat.strides[2];
    return {flat.data, strides};
  }
};

enum IdPattern {
  SCATTERED,
  ASCENDING,
  DESCENDING,
  CYCLIC,
  IN_RUNS,
  ZIPF,
  ONE_LARGE,
  ONE_STEP_DOWN,
  STRAYS,
  ID_PATTERNS
};

inline int64_t draw_id(int pattern, int64_t index, int64_t length, int64_t groups) {
  if (groups == 0) return int64_t(random_bits() % 3) - 1;
  const int64_t any = int64_t(random_bits() % groups), rising = index * groups / length;
  if (pattern == ASCENDING) return rising;
  if (pattern == DESCENDING) return groups - 1 - rising;
  if (pattern == CYCLIC) return index % groups;
  if (pattern == IN_RUNS) return index / 21 * 7919 % groups;
  if (pattern == ZIPF) return any >> random_bits() % 12;
  if (pattern == ONE_LARGE) return random_bits() % 16 ? groups / 2 : any;
  if (pattern == ONE_STEP_DOWN) return index % ((length + 1) / 2) * 2 * groups / (length + 1);
  if (pattern != STRAYS || random_bits() % 3) return any;
  const int64_t strays[] = {-1,        groups,    groups + 1, INT32_MIN,
                            INT32_MAX, INT64_MIN, INT64_MAX,  (int64_t(1) << 32) + any};
  return strays[random_bits() % 8];
}

struct Shape {
  int64_t outer, inner, length, groups;
  int id_pattern = int(random_bits() % ID_PATTERNS);
  int64_t wanted =
      Numbers{1, 2, 2, 6, 0, 19, 40}[random_bits() % (groups * outer * inner > 500 ? 4 : 7)];
  int pattern = int(random_bits() % PATTERNS), layout = any_layout();
  bool masked = random_bits() % 3 == 0;
};

template <class Type>
struct Call : Shape {
  explicit Call(const Shape& shape) : Shape(shape) {
    context = "groups:";
    for (const int64_t each : Numbers{Type::format.bytes, Type::format.mantissa_bits, outer, inner,
                                      length, groups, id_pattern, wanted, pattern, layout, masked})
      context += " " + std::to_string(each);
    for (int64_t slice = 0; slice < slices; ++slice) {
      for (int64_t i = 0; i < length; ++i)
        ids.set(slice, i, draw_id(id_pattern, i, length, groups));
      const int64_t usual = length / (groups + 1) + 2;
      for (int64_t i = 0; i < groups * wanted; ++i) {
        const int64_t any = int64_t(random_bits()),
                      choices[] = {any, length, any % length_or_one()};
        ranks.set(slice, i,
                  random_bits() % 2 ? int64_t(random_bits() % usual) : choices[random_bits() % 3]);
      }
    }
    for (int axis : {0, 1}) {
      if (random_bits() % 6) ids.strides()[axis] = 0;
      if (random_bits() % 2) ranks.strides()[axis] = 0;
      if (random_bits() % 6 == 0) sample.present.strides[axis] = 0;
    }
  }

  int64_t length_or_one() const { return std::max<int64_t>(length, 1); }

  FractileGroups described() {
    FractileSlices given = sample.described();
    given.index_bytes = index_bytes;
    return {given, ids.described(), id_bytes, groups};
  }

  FractileStatus count(bool with_values, FractileTeam team) {
    FractileGroups given = described();
    if (!with_values) given.slices.values = {};
    return fractile_count_groups(&given, Table{groups, 1}.of(counts.described()), &team);
  }
  FractileStatus select(bool with_places, FractileTeam team) {
    const FractileGroups given = described();
    return fractile_select_groups(
        &given, rank_table.of(ranks.described()), wanted, found_table.of(found.described()),
        Table{groups, 1}.of(has_nan.described()),
        with_places ? place_table.of(places.described()) : FractileArray{}, &team);
  }
  FractileStatus sort(FractileTeam team) {
    const FractileGroups given = described();
    return fractile_order_groups(&given, order.described(), &team);
  }

  const int64_t slices = outer * inner;
  const int id_bytes = random_bits() % 2 ? 4 : 8, index_bytes = random_bits() % 2 ? 4 : 8;
  Sample<Type> sample{outer, inner, length, pattern, layout, masked};
  Indices ids{id_bytes, outer, inner, length}, order{index_bytes, outer, inner, length};
  Indices counts{index_bytes, outer, inner, groups};
  Indices ranks{index_bytes, outer, inner, groups * wanted},
      places{index_bytes, outer, inner, groups * wanted};
  Array<typename Type::Stored> found{outer, inner, groups * wanted, any_layout()};
  Array<char> has_nan{outer, inner, groups, any_layout()};
  Table rank_table{groups, wanted}, found_table{groups, wanted}, place_table{groups, wanted};
};

// One slice, sorted by the standard library.
struct Expected {
  template <class Type>
  Expected(Call<Type>& call, int64_t slice) : members(call.groups), present(call.groups) {
    std::vector<typename Sample<Type>::Number> numbers(call.length);
    for (int64_t index = 0; index < call.length; ++index) {
      const int64_t id = call.ids.get(slice, index);
      if (id < 0 || id >= call.groups || !call.sample.present.get(slice, index)) continue;
      const auto number = numbers[index] = call.sample.number(slice, index);
      ++present[id];
      if (number == number) members[id].push_back(index);
    }
    const auto is_less = [each = numbers.data()](int64_t a, int64_t b) {
      return each[a] < each[b];
    };
    for (Numbers& group : members)
      std::stable_sort(group.data(), group.data() + group.size(), is_less);
  }

  int64_t count(int64_t group) const { return int64_t(members[group].size()); }

  std::vector<Numbers> members;
  Numbers present;
};

template <class Type>
void check_selection(Call<Type>& call, int64_t slice, const Expected& expected, bool with_places) {
  for (int64_t group = 0; group < call.groups; ++group) {
    const int64_t count = expected.count(group);
    if (Type::is_float)
      expect(call.has_nan.get(slice, group) == (count < expected.present[group]), "the flag");
    for (int64_t column = 0; column < call.wanted; ++column) {
      const int64_t rank = call.ranks.get(slice, call.rank_table.at(group, column));
      const int64_t place =
          count ? expected.members[group][std::clamp<int64_t>(rank, 0, count - 1)] : 0;
      const auto found = call.found.get(slice, call.found_table.at(group, column));
      expect(Type::decode(found) == (count ? call.sample.number(slice, place) : 0), "the value");
      if (with_places)
        expect(call.places.get(slice, call.place_table.at(group, column)) == place, "the place");
    }
  }
}

template <class Type>
void check_order(Call<Type>& call, int64_t slice, const Expected& expected) {
  std::vector<char> is_taken(call.length);
  int64_t rank = 0;
  for (const Numbers& group : expected.members) {
    for (const int64_t place : group)
      expect(call.order.get(slice, rank++) == place, "the order"), is_taken[place] = true;
  }
  for (; rank < call.length; ++rank) {
    const int64_t place = call.order.get(slice, rank);
    expect(0 <= place && place < call.length && !is_taken[place]++, "each index once");
  }
}

template <class Type>
void check(Type, const Shape& shape) {
  Call<Type> call(shape);
  std::vector<Expected> expected;
  for (int64_t slice = 0; slice < call.slices; ++slice) expected.emplace_back(call, slice);
  const FractileTeam team{1 + int(random_bits() % 3), 0};
  for (const bool with_all : {false, true}) {
    for (int64_t slice = 0; slice < call.slices; ++slice) {
      for (int64_t i = 0; i < call.groups * call.wanted; ++i) call.found.set(slice, i, 77);
      for (int64_t i = 0; i < call.groups; ++i)
        call.has_nan.set(slice, i, 77), call.counts.set(slice, i, -7);
    }
    expect(call.count(with_all, team) == FRACTILE_DONE, "count ends");
    expect(call.select(with_all, team) == FRACTILE_DONE, "select ends");
    for (int64_t slice = 0; slice < call.slices; ++slice) {
      const Expected& its = expected[slice];
      for (int64_t group = 0; group < call.groups; ++group)
        expect(call.counts.get(slice, group) == (with_all ? its.count(group) : its.present[group]),
               "the count");
      check_selection(call, slice, its, with_all);
    }
  }
  expect(call.sort(team) == FRACTILE_DONE, "order ends");
  for (int64_t slice = 0; slice < call.slices; ++slice) check_order(call, slice, expected[slice]);
}

template <class Type>
void check_small(Type type) {
  for (int turn = 0; turn < PATTERNS * ID_PATTERNS; ++turn) {
    const int64_t inner =
        Numbers{1, 1, FEWEST_ABREAST - 1, FEWEST_ABREAST, 9, 17}[random_bits() % 6];
    Shape shape{1 + int64_t(random_bits() % 2), inner, int64_t(random_bits() % (600 / inner)),
                1 + int64_t(random_bits() % (2 << random_bits() % 6)), turn % ID_PATTERNS};
    shape.pattern = turn / ID_PATTERNS;
    check(type, shape);
  }
  check(type, {1, 1, 0, 3}), check(type, {1, 9, 0, 3}), check(type, {1, 9, 20, 0}),
      check(type, {1, 1, 20, 0});
  check(type, {0, 2, 5, 3}), check(type, {1, 1, 30, 3000}), check(type, {1, 300, 20, 3});
}

// Around each height of the network, and where lanes end. Edges have infinities beside NaNs.
template <class Type>
void check_lengths(Type type) {
  for (int64_t height = 8; height <= 2048; height *= 2) {
    for (const int64_t length : {height, height + 1}) {
      Shape alone{1, 1, 3 * length, 3, CYCLIC}, abreast{1, FEWEST_ABREAST, length, 1, CYCLIC};
      alone.masked = false;
      if (length % 2) alone.pattern = abreast.pattern = EDGES;
      check(type, alone), check(type, abreast);
    }
  }
}

inline void check_large() {
  // A short slice has bands if it has many groups, and a longer one is sampled for crowds.
  const int64_t many = MOST_CACHED_BUCKETS + 1, giant = LONGEST_ALONE * 9 / 8;
  for (const int pattern : {ASCENDING, ONE_LARGE, ONE_STEP_DOWN, STRAYS})
    check(Plain<float>(), {1, 1, giant, many + 1000 * pattern, pattern, 1});
  check(Plain<uint8_t>(), {1, 1, 5000, many, CYCLIC, 1}),
      check(Plain<double>(), {1, 1, 50000, many, ZIPF, 1});
  check(Half<10>(), {1, 1, 5000, many - 1, IN_RUNS, 1}),
      check(Plain<float>(), {1, 1, 0, many, IN_RUNS, 1});
  check(Plain<int16_t>(), {1, 1, LONGEST_CACHED + 1, MOST_BUCKETS + 1, SCATTERED, 2, FEW_VALUES});
  for (int pattern = 0; pattern < ID_PATTERNS; ++pattern)
    check(Plain<float>(), {1, 1, 2 * SHORTEST_PART, int64_t(3) << pattern, pattern});
  check(Half<7>(), {1, 1, giant, 2, ONE_LARGE, 2, EDGES, ROWS, false});
  check(Plain<float>(), {1, 1, giant, 3000, ONE_LARGE, 6, EDGES, ROWS, false});
  check(Plain<int64_t>(), {1, 1, giant, 1, ASCENDING, 2, BELL, SPACED_ROWS, false});
  check(Plain<int8_t>(), {1, FEWEST_ABREAST, giant, 2, ONE_LARGE, 2, BELL, COLUMNS, false});
  check(Plain<float>(), {1, 40, 5000, 3, ONE_LARGE, 2, EDGES, COLUMNS, true});
  check(Plain<float>(), {13, 20, 300, 12, CYCLIC}),
      check(Plain<float>(), {30, 1, 3000, 12, SCATTERED});
  for (const int64_t length : {LONGEST_ROW_ABREAST, LONGEST_ROW_ABREAST + 1})
    check(Plain<int32_t>(), {1, FEWEST_ABREAST, length, 50, ZIPF, 2, BELL, ROWS});
}

inline std::vector<Shape> one_shape_for_each_way() {
  return {{1, 1, 3000, 100, SCATTERED, 2, BELL, ROWS, false},
          {1, 1, 3000, 2, ASCENDING, 40, BELL, ROWS, false},
          {1, 9, 3000, 20, ZIPF, 2, BELL, COLUMNS, true},
          {1, 1, 20000, MOST_CACHED_BUCKETS + 1, ZIPF, 1, BELL, ROWS, false}};
}

// Any number may come out. A sanitizer would see a write out of bounds.
inline void check_data_that_changes() {
  for (const Shape& shape : one_shape_for_each_way()) {
    Call<Plain<float>> call(shape);
    std::atomic<bool> done{false};
    std::thread writer([&] {
      for (int64_t turn = 0; !done; ++turn) {
        for (int64_t i = 0; i < call.length; ++i) {
          call.ids.set(0, i, turn % 3 ? i * turn % (call.groups + 1) : call.groups - turn % 2);
          call.sample.values.set(0, i, (i + turn) % 5 ? float(i % 100) : NAN);
        }
      }
    });
    for (int turn = 0; turn < (call.length > 3000 ? 6 : 30); ++turn) {
      expect(!call.count(true, {2, 0}) && !call.select(true, {2, 0}) && !call.sort({2, 0}),
             "calls end");
      const auto is_inside = [&](int64_t place) { return 0 <= place && place < call.length; };
      for (int64_t i = 0; i < call.groups * call.wanted; ++i)
        expect(is_inside(call.places.get(0, i)), "a place");
      for (int64_t i = 0; i < call.length; ++i) expect(is_inside(call.order.get(0, i)), "an index");
    }
    done = true;
    writer.join();
  }
}

inline std::atomic<int> allocations_left;

inline void check_failures() {
  for (const Shape& shape : one_shape_for_each_way()) {
    Call<Plain<float>> call(shape);
    for (int function = 0; function < 3; ++function) {
      const auto run = [&](FractileTeam team) {
        return function == 0   ? call.count(true, team)
               : function == 1 ? call.select(true, team)
                               : call.sort(team);
      };
      expect(run({2, 1}) == FRACTILE_CANCELLED, "a cancelled call says so");
      fractile_use_allocator(
          [](size_t size) { return --allocations_left < 0 ? nullptr : std::malloc(size); },
          std::free);
      for (int allowed = 0;; allowed += 1 + allowed / 8) {
        allocations_left = allowed;
        const FractileStatus status = run({2, 0});
        expect((status == FRACTILE_NO_MEMORY) == (allocations_left < 0), "lack of memory shows");
        if (status == FRACTILE_DONE) break;
      }
      fractile_use_allocator(std::malloc, std::free);
    }
  }
}

}  // namespace grouped

inline void check_groups() {
  for_each_type([](auto type) { grouped::check_small(type), grouped::check_lengths(type); });
  grouped::check_large();
  grouped::check_data_that_changes();
  grouped::check_failures();
}
