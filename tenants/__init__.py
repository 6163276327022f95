from tenants import moved

moved.install()
