#pragma once

// A user's lambda together with its data, and sums and multiples of those. An energy holds them in
// host memory; bind() gives the same with views of the data, which a kernel can take.

#include <Eigen/Core>
#include <type_traits>

#include "diffgrid/detail/assembly/energy/data.hpp"
#include "diffgrid/dual.hpp"

namespace diffgrid::detail {

template <class Result, class Class, class First, class... Others>
std::remove_cvref_t<First> first_parameter(Result (Class::*)(First, Others...) const);

template <class Lambda>
concept TakesPlainMatrix =
    Arithmetic<typename decltype(first_parameter(&Lambda::operator()))::Scalar>;

/// A compiler lists this function above any error in the lambda, so its name is advice.
template <class Lambda, class... Arguments>
DIFFGRID_HOST_DEVICE auto declare_numbers_with_auto_and_call_functions_without_std(
    const Lambda& lambda, Arguments&... arguments) -> decltype(lambda(arguments...)) {
  return lambda(arguments...);
}

template <class Lambda, class Data, class Argument>
concept TakesIndex = std::is_same_v<Data, NoData> &&
    requires(const Lambda& lambda, Argument& argument, int& index) {
  declare_numbers_with_auto_and_call_functions_without_std(lambda, argument, index);
};

template <class Lambda, class Data = NoData>
struct Formula {
  static_assert(!TakesPlainMatrix<Lambda>,
                "diffgrid: an energy's lambda gets a matrix of numbers with derivatives, not of "
                "floats or doubles. Declare its parameter as `const auto&`");
  Lambda lambda;
  Data data{};

  /// Such a lambda takes one element at a time, as `Argument`. Only kernels may ask, since nvcc
  /// hides the signature of a device lambda from the host.
  template <class Argument>
  static constexpr bool takes_index = TakesIndex<Lambda, Data, Argument>;

  template <class Store>
  auto bind(const Store& store) const {
    store.backend().require_readable_memory(lambda);
    return Formula<Lambda, decltype(data.bind(store))>{lambda, data.bind(store)};
  }

  /// A lambda with an index may return a plain number in some of its branches, so whether it always
  /// does is asked when the energy runs.
  template <class Argument>
  static void require_derivatives() {
#if !defined(__CUDACC__)
    if constexpr (takes_index<Argument>)
      require(!Arithmetic<std::invoke_result_t<const Lambda&, Argument&, int&>>,
              "an energy's lambda returns a plain number, which has no derivatives and would move "
              "nothing; compute the result from the lambda's argument without .value, and leave "
              "the return type to auto");
#endif
  }

  /// On a batch of elements, which has a `slot` and a `simplex`.
  template <class Argument, class Elements>
  DIFFGRID_HOST_DEVICE typename Argument::Scalar operator()(const Argument& argument,
                                                            const Elements& at) const {
    using Number = typename Argument::Scalar;
    const auto result = [&] {
      if constexpr (std::is_same_v<Data, NoData>) {
        return lambda(argument);
      } else {
        return lambda(argument,
                      data.template row<typename DualTraits<Number>::Lane>(at.slot, at.simplex));
      }
    }();
    static_assert(
        !ConstantFor<std::remove_const_t<decltype(result)>, Number> &&
            !std::is_same_v<decltype(result), const typename DualTraits<Number>::Lane>,
        "diffgrid: an energy's lambda returns a plain number, which has no derivatives "
        "and would move nothing. Compute the result from its argument without .value, and "
        "call functions without std::");
    return result;
  }
};

template <class Lambda, class Data>
Formula<Lambda, Data> formula_with(Lambda lambda, Data data) {
  return {std::move(lambda), std::move(data)};
}

/// Once it is bound, the factor has the domain's precision. A part with a factor of 0 is not
/// evaluated.
template <class Part, class Factor = double>
struct Scaled {
  Part part;
  Factor factor;

  template <class Store>
  auto bind(const Store& store) const {
    using T = typename Store::Scalar;
    return Scaled<decltype(part.bind(store)), T>{part.bind(store), static_cast<T>(factor)};
  }
  template <class Argument>
  static void require_derivatives() {
    Part::template require_derivatives<Argument>();
  }
  template <class Argument, class Elements>
  DIFFGRID_HOST_DEVICE auto operator()(const Argument& argument, const Elements& at) const {
    using Number = decltype(part(argument, at) * factor);
    return factor == 0 ? Number(0) : part(argument, at) * factor;
  }
};

template <class First, class Second>
struct Added {
  First first;
  Second second;

  template <class Store>
  auto bind(const Store& store) const {
    return Added<decltype(first.bind(store)), decltype(second.bind(store))>{first.bind(store),
                                                                            second.bind(store)};
  }
  template <class Argument>
  static void require_derivatives() {
    First::template require_derivatives<Argument>();
    Second::template require_derivatives<Argument>();
  }
  template <class Argument, class Elements>
  DIFFGRID_HOST_DEVICE auto operator()(const Argument& argument, const Elements& at) const {
    return first(argument, at) + second(argument, at);
  }
};

/// Collects number(lane) of the lanes that `at` needs, one at a time. The others are zero.
template <class L, int K, class Elements, class Number>
DIFFGRID_HOST_DEVICE Dual<L, K> lane_by_lane(const Elements& at, const Number& number) {
  using T = typename Lanes<L>::Scalar;
  constexpr int width = Lanes<L>::width;
  Vec<Vec<T, width>, K + 1> parts{};
  DIFFGRID_NO_UNROLL
  for (int lane = 0; lane < width; ++lane) {
    if (!at.is_needed(lane)) continue;
    const Dual<T, K> own = number(lane);
    unrolled<K>([&](int k) { parts[k][lane] = own.derivatives[k]; });
    parts[K][lane] = own.value;
  }
  return Dual<L, K>::with_slopes(load<L>(parts[K].items, Index{0}),
                                 [&](int k) { return load<L>(parts[k].items, Index{0}); });
}

}  // namespace diffgrid::detail
