"""Without the plugin, nothing here is collected."""


def pytest_ignore_collect(config):
    return None if config.pluginmanager.has_plugin("tests.cuda.plugin") else True
