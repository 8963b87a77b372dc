"""Without the plugin, nothing here is collected."""


def pytest_ignore_collect(config):
    return None if config.pluginmanager.has_plugin("tests.cupy_on_cpu.plugin") else True
