// SPDX-License-Identifier: GPL-3.0-or-later
// A user's Python combiner or scheme, in the form that the modem calls.
#include "bindings.h"

#include "runtime/mailbox.h"

using namespace gr::unipolar;

namespace {

py::object common(const std::string& module, const char* name)
{
    return py::module::import(("gnuradio.unipolar._common." + module).c_str()).attr(name);
}

/// Any thread may call the result and drop it, and takes the GIL to do so.
dsp::FloatFunction called_directly(const py::object& function)
{
    const std::shared_ptr<py::object> kept(new py::object(function), [](py::object* it) {
        const py::gil_scoped_acquire held;
        delete it;
    });
    return [kept](const std::vector<float>& question, std::vector<float>& answer) {
        const py::gil_scoped_acquire held;
        const Array<float> result = (*kept)(copied(question));
        std::copy_n(result.data(), answer.size(), answer.data());
    };
}

/// The scheduler's threads must never take the GIL, so they ask a Python thread.
dsp::FloatFunction called_by_letter(const py::object& function)
{
    using runtime::Mailbox;
    const auto mailbox =
        common("user_code", "serve")(function).cast<std::shared_ptr<Mailbox>>();
    const std::shared_ptr<Mailbox> closing(mailbox.get(),
                                           [mailbox](Mailbox*) { mailbox->close(); });
    return [closing](const std::vector<float>& question, std::vector<float>& answer) {
        const auto* bytes = reinterpret_cast<const std::uint8_t*>(question.data());
        try {
            closing->ask(
                {"question", {}, {bytes, bytes + question.size() * sizeof(float)}},
                answer.data(), answer.size() * sizeof(float));
        } catch (const std::runtime_error& error) { // so a block drops only this packet
            throw std::invalid_argument(error.what());
        }
    };
}

} // namespace

word_or_function combiner_of(const py::object& given, Caller caller)
{
    if (!PyCallable_Check(given.ptr()))
        return std::string(py::str(given));
    const auto called = caller == Caller::block ? called_by_letter : called_directly;
    return [combine = called(common("user_code", "guarded")(given))](
               const float* first, const float* second, int count, float noise_variance,
               float* values) {
        std::vector<float> question, answer(count);
        question.reserve(2 * count + 1);
        question.insert(question.end(), first, first + count);
        question.insert(question.end(), second, second + count);
        question.push_back(noise_variance);
        combine(question, answer);
        std::copy(answer.begin(), answer.end(), values);
    };
}

word_or_scheme scheme_of(const py::object& given, int fft_len, Caller caller)
{
    if (py::isinstance<py::str>(given))
        return given.cast<std::string>();
    if (!py::isinstance(given, common("schemes", "Scheme")))
        throw py::type_error(
            "scheme must be a string or an instance of modem.Scheme, not " +
            std::string(py::repr(given)));
    dsp::Geometry("dco", fft_len, 0); // throws for a wrong fft_len
    const py::object own = common("schemes", "GuardedScheme")(given, fft_len);
    const auto called = caller == Caller::block ? called_by_letter : called_directly;
    return std::make_shared<const dsp::OwnScheme>(
        py::str(own.attr("name")), own.attr("bits").cast<int>(),
        own.attr("blocks").cast<int>(), fft_len, called(own.attr("modulate")),
        called(own.attr("demodulate")),
        vector_of(own.attr("typical_chips").cast<Array<float>>()));
}
